"""Takes one member out of objects as ROOT streams them, by running a small program on each entry.

The bytes come from files, so every position is checked here before it is used.
"""

import numpy as np
from numba import types

from effcorr.kernels.compiling.jit import kernel
from effcorr.kernels.reading.baskets import BYTES, INTS, Bytes, Ints, big_endian, move

# A step is a row (operation, a, b, c). Where it names a register, that is always `a`.
SKIP = 0  # b bytes, times register a
TAKE = 1  # the same, and they are the member's
COUNT = 2  # register a = the int32 ahead, which stays unread
SET = 3  # register a = b
COPY = 4  # register a = register b
REPEAT = 5  # go to c if register a is 0, and else count it down
UNTIL = 6  # go to c at the position in register a
JUMP = 7  # go to c
OPEN = 8  # read a byte count, and put the position of its end in register a
CLOSE = 9  # the position must be that in register a
LEAVE = 10  # move on to the position in register a
VERSION = 11  # read the class version a, or its checksum b; if another is ahead, go to c
MEMBERWISE = 12  # read a collection's version, and go to c unless it is stored member by member
FLAG = 13  # register a = register b, or 0 if the byte read says that the array is absent
TOBJECT = 14  # skip a TObject
TEXT = 15  # skip a string
POINTER = 16  # skip a pointer, with its object
END_LIST = 17  # an inner list ends
CUSTOM = 18  # what follows may have been written by a class's own code
REFUSE = 19

ONE, ENTRY_END = range(2)  # registers that hold 1, and where the entry ends
# Why a walk stopped. Only bytes that no class's own code can have written are contradictory.
DONE, CONTRADICTORY, UNEXPECTED = range(3)

_BYTE_COUNT = 0x40000000  # marks four bytes as a byte count
_BY_MEMBER = 0x4000  # in the version of a collection
_OLDEST_BY_MEMBER = 8  # before this version, such a collection did not name its class's version
_IS_REFERENCED = 0x10  # among a TObject's bits: the number of its process follows
_TOBJECT_BYTES = 10
_LONG_TEXT = 255


@kernel(types.int64(BYTES, INTS, INTS, INTS, BYTES, INTS, INTS))
def walk_entries(
    data: Bytes, starts: Ints, steps: Ints, registers: Ints, out: Bytes, ends: Ints, inner: Ints
) -> int:
    """Run `steps` on each entry `data[starts[k]:starts[k + 1]]`, and join what they take in `out`.

    `ends[k + 1]` gets the bytes taken up to the end of entry k. For lists within a list, `inner`
    is not empty and gets that for each inner list, while `ends` counts the inner lists.
    """
    taken = lists = 0
    registers[ONE] = 1
    for entry in range(len(starts) - 1):
        at, end = starts[entry], starts[entry + 1]
        if not 0 <= at <= end <= len(data):
            return CONTRADICTORY
        registers[ENTRY_END] = end
        failure = CONTRADICTORY
        step = 0
        while 4 * step < len(steps):
            row = np.uint64(4 * step)
            operation, a = steps[row], steps[row + np.uint64(1)]
            b, c = steps[row + np.uint64(2)], steps[row + np.uint64(3)]
            step += 1
            if operation <= TAKE:
                size = b * registers[a]
                if not 0 <= size <= end - at:
                    return failure
                if operation == TAKE:
                    if taken + size > len(out):
                        return failure
                    move(out, taken, data, at, size)
                    taken += size
                at += size
            elif operation == COUNT:
                if at + 4 > end:
                    return failure
                registers[a] = big_endian(data, at, 4)
            elif operation == SET:
                registers[a] = b
            elif operation == COPY:
                registers[a] = registers[b]
            elif operation == REPEAT:
                if registers[a] > len(data):  # more items than bytes
                    return failure
                if registers[a] == 0:
                    step = c
                registers[a] -= 1
            elif operation == UNTIL:
                if at >= registers[a]:
                    step = c
            elif operation == JUMP:
                step = c
            elif operation == OPEN:
                size = big_endian(data, at, 4) - _BYTE_COUNT if at + 4 <= end else -1
                at += 4
                if not 0 <= size <= end - at:
                    return failure
                registers[a] = at + size
            elif operation == CLOSE:
                if at != registers[a]:
                    return failure
            elif operation == LEAVE:
                if at > registers[a]:
                    return failure
                at = registers[a]
            elif operation == VERSION:
                version = big_endian(data, at, 2) if at + 2 <= end else -1
                if version == 0 and at + 6 <= end and (b < 0 or big_endian(data, at + 2, 4) == b):
                    at += 6
                elif version == a:
                    at += 2
                else:
                    step = c
            elif operation == MEMBERWISE:
                if at + 2 > end:
                    return failure
                version = big_endian(data, at, 2)
                at += 2
                if version < _BY_MEMBER:
                    step = c
                elif version < _BY_MEMBER + _OLDEST_BY_MEMBER:
                    return UNEXPECTED
            elif operation == FLAG:
                if at >= end:
                    return failure
                registers[a] = registers[b] if data[at] else 0
                at += 1
            elif operation == TOBJECT:
                if at < end and data[at] == _BYTE_COUNT >> 24:
                    at += 4
                at += _TOBJECT_BYTES
                if at <= end and data[at - 1] & _IS_REFERENCED:
                    at += 2
            elif operation == TEXT:
                if at + 5 <= end and data[at] == _LONG_TEXT:
                    at += 5 + big_endian(data, at + 1, 4)
                else:
                    at += 1 + (np.int64(data[at]) if at < end else 0)
            elif operation == POINTER:
                size = big_endian(data, at, 4) - _BYTE_COUNT if at + 4 <= end else 0
                at += 4 + max(0, size)
            elif operation == END_LIST:
                lists += 1
                if lists >= len(inner):
                    return failure
                inner[lists] = taken
            elif operation == CUSTOM:
                failure = UNEXPECTED
            else:
                return UNEXPECTED
            if at > end:
                return failure
        ends[entry + 1] = lists if len(inner) else taken
    return DONE
