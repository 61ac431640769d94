"""TBranch as ROOT 3 and 4 wrote it, and as Geant4 does: not quite as their files describe it."""

import struct
from typing import Any

import numpy as np
import uproot

from effcorr.reading.container.uproot_internals import members_and_bases

_NUMBERS = {
    "fCompress": "i", "fBasketSize": "i", "fEntryOffsetLen": "i", "fWriteBasket": "i",
    "fEntryNumber": "i", "fOffset": "i", "fMaxBaskets": "i", "fSplitLevel": "i", "fEntries": "d",
    "fTotBytes": "d", "fZipBytes": "d",
}  # fmt: skip
_SPLIT_LEVEL_FROM, _FILL_FROM = 7, 8  # versions
_WIDE = 2  # in the byte before an array


class _OldBranch(uproot.behaviors.TBranch.TBranch, uproot.model.VersionedModel):  # type: ignore[misc]
    behaviors = (uproot.behaviors.TBranch.TBranch,)

    def read_members(self, chunk: Any, cursor: Any, context: Any, file: Any) -> None:
        def read(name: str, parent: Any, **options: Any) -> Any:
            model = file.class_named(name)
            return model.read(chunk, cursor, context, file, self.file, parent, **options)

        members, bases = members_and_bases(self)
        version = self.class_version
        for base in ("TNamed", "TAttFill") if version >= _FILL_FROM else ("TNamed",):
            bases.append(read(base, self.parent, concrete=self.concrete))
        for name, code in _NUMBERS.items():
            if name != "fSplitLevel" or version >= _SPLIT_LEVEL_FROM:
                members[name] = cursor.field(chunk, struct.Struct(f">{code}"), context)
        for name in ("fBranches", "fLeaves"):
            members[name] = read("TObjArray", self.concrete)
        cursor.skip_over(chunk, context)  # the embedded baskets
        for name in ("fBasketBytes", "fBasketEntry", "fBasketSeek"):
            type_ = np.dtype(">i8" if cursor.byte(chunk, context) == _WIDE else ">i4")
            members[name] = cursor.array(chunk, members["fMaxBaskets"], type_, context)
        members["fFileName"] = cursor.string(chunk, context)


# uproot takes a model's class and version from its name.
OLD_BRANCHES = {
    version: type(f"Model_TBranch_v{version}", (_OldBranch,), {}) for version in range(6, 10)
}
