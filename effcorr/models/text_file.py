"""Streams a model's text file, plain or gzipped, and knows the number of each line."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.basics.plurals import counted
from effcorr.errors import BadFileError
from effcorr.kernels.reading.text_numbers import parse_rows
from effcorr.reading.faults import naming_file
from effcorr.reading.model_formats import GZIP_SIGNATURE

BUFFER_BYTES = 1 << 18
_MOST_PARTICLES = 10**7  # in one event. A larger count is garbled, and would exhaust the memory.
_LONGEST_LINE = 1 << 24
_QUOTED_CHARACTERS = 60


class TruncatedFileError(BadFileError):
    """A model's file ends too early, as that of a killed job does. The events before are sound."""


def split_numbers(line: bytes) -> Sequence[float]:
    """Parse a line that the kernel refused, such as one with "nan". It may raise ValueError."""
    return [float(field) for field in line.split()]


class TextFile:
    """The lines of an open file. `line_number` is that of the line that was read last."""

    def __init__(self, name: str, file: io.BufferedReader) -> None:
        self.name = name
        self.line_number = 0
        self._file = file
        is_gzipped = file.peek(2).startswith(GZIP_SIGNATURE)
        self._stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
        self._buffer = b""  # whole lines only
        self._bytes = np.frombuffer(self._buffer, np.uint8)
        self._position = 0
        self._unfinished_line = b""
        self._is_gzip_cut = False
        self._has_ended_without_newline = False
        self._length_of_last_whole_line = 0

    @property
    def bytes_read(self) -> int:
        """How far the file on disk has been read."""
        return self._file.tell()

    @property
    def lacks_newline(self) -> bool:
        """Whether the file ends within the line that was read last, which may thus be cut short."""
        return self._has_ended_without_newline and self._position == len(self._buffer)

    def next_line(self) -> bytes | None:
        """Read the next line that is not blank, without outer spaces. At the end, return None."""
        while (line := self._any_line()) is not None:
            if line := line.strip():
                return line
            if self.lacks_newline:  # Fortran's lines start with spaces
                raise self.truncated("it ends within a line")
        return None

    def line_of_event(self) -> bytes:
        """Read the next line of an event that is not yet complete."""
        line = self.next_line()
        if line is None:
            raise self.truncated("it ends within an event")
        return line

    def peek_line(self) -> bytes:
        """Return the next line without passing it. At the end of the file, it is empty."""
        if self._position == len(self._buffer) and not self._refill():
            return b""
        return self._buffer[self._position : self._buffer.index(b"\n", self._position)]

    def take_lines(self, lines: re.Pattern[bytes]) -> bytes:
        """Pass the next whole lines that match, as far as they are in the buffer, and return them.

        It is a shortcut for long runs of like lines. The caller reads the rest one by one.
        """
        match = lines.match(self._buffer, self._position)
        if match is None or self._has_ended_without_newline:
            return b""
        self._position = match.end()
        self.line_number += match[0].count(b"\n")
        return match[0]

    def rows(
        self, count: int, width: int, parse: Callable[[bytes], Sequence[float]] = split_numbers
    ) -> Floats:
        """Read `count` lines of `width` numbers. `parse` gets the lines that the kernel refuses."""
        if count > _MOST_PARTICLES:
            raise self.garbled(f"an event cannot have {count:,} particles")
        rows = np.empty((count, width))
        done = 0
        while done < count:
            if self._position == len(self._buffer) and not self._refill():
                raise self.truncated(f"it ends after {done:,} of an event's {count:,} particles")
            reached, self._position = parse_rows(self._bytes, self._position, rows, done)
            self.line_number += reached - done
            done = reached
            if done < count and self._position < len(self._buffer):
                rows[done] = self._unusual_row(width, parse, done, count)
                done += 1
        # Fortran's lines all have one length, so a last line that lacks only its newline is whole.
        if count and self.lacks_newline and len(self._buffer) <= self._length_of_last_whole_line:
            raise self.truncated("it ends within a line")
        return rows

    def garbled(self, problem: str, line: bytes | None = None) -> BadFileError:
        """Make the error for a fault in the line that was read last, which it quotes if given."""
        if self.lacks_newline:
            return self.truncated("it ends within a line")
        if line is not None:
            start = line.strip()[:_QUOTED_CHARACTERS].decode(errors="replace")
            problem += f". The line starts with {start!r}"
        return self.error_at(self.line_number, problem)

    def error_at(self, line_number: int, problem: str) -> BadFileError:
        """Make an error that names the file and a line."""
        return BadFileError(f"{self.name}, line {line_number}: {problem}.")

    def truncated(self, problem: str) -> TruncatedFileError:
        """Make the error for a file that ends too early."""
        return TruncatedFileError(
            f"{self.name} is truncated at line {self.line_number}: {problem}."
        )

    def _unusual_row(
        self, width: int, parse: Callable[[bytes], Sequence[float]], done: int, count: int
    ) -> Sequence[float]:
        line = self._any_line() or b""
        try:
            numbers = parse(line)
        except ValueError:
            numbers = []
        if len(numbers) != width:
            expected = f"particle {done + 1:,} of {count:,}, as {counted(width, 'number')}"
            raise self.garbled(f"expected {expected}", line)
        return numbers

    def _any_line(self) -> bytes | None:
        if self._position == len(self._buffer) and not self._refill():
            return None
        start = self._position
        self._position = self._buffer.index(b"\n", start) + 1
        self.line_number += 1
        return self._buffer[start : self._position]

    def _refill(self) -> bool:
        """Replace the buffer by the next whole lines. Returns whether there were any."""
        text = self._unfinished_line
        while piece := self._read():
            text += piece
            if b"\n" in piece:
                break
            if len(text) > _LONGEST_LINE:
                raise self.error_at(self.line_number + 1, "the line has no end")
        if not text:
            if self._is_gzip_cut:
                raise self.truncated("its gzip stream has no end")
            return False
        if not piece:
            last_line = self._buffer[self._buffer.rfind(b"\n", 0, -1) + 1 :]
            self._length_of_last_whole_line = len(last_line.rstrip())
            self._has_ended_without_newline = True
            text += b"\n"
        if self.line_number == 0:
            text = text.removeprefix(b"\xef\xbb\xbf")  # an editor's byte order mark
        end = text.rindex(b"\n") + 1
        self._buffer, self._unfinished_line, self._position = text[:end], text[end:], 0
        self._bytes = np.frombuffer(self._buffer, np.uint8)
        return True

    def _read(self) -> bytes:
        with naming_file(self.name):
            try:
                # Unlike `read`, this loses nothing of what precedes the cut in a gzip stream.
                return self._stream.read1(BUFFER_BYTES)
            except EOFError:
                self._is_gzip_cut = True
                return b""
            except (zlib.error, gzip.BadGzipFile) as error:
                problem = f"the gzip stream is damaged near this line or before it ({error})"
                raise self.error_at(self.line_number + 1, problem) from error
