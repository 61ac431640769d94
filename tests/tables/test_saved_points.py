"""Functions that the first release took from their saved points, and that are now evaluated."""

import uproot

from effcorr.tables.kinds.lookup_settings import Lookup
from effcorr.tables.root.curves import function_table

RELEASED = "2707a0e01435f0f97383ee717db1bfc8"  # as 1df0567 gives it


def test_released_sums_still_know_the_function_unless_its_points_are_stale(maps):
    with uproot.open(maps / "maps.root", custom_classes=dict(uproot.classes)) as file:
        function = file["landau_saved"]
    assert function_table(function, Lookup()).digest == RELEASED
    stored = function.member("fFormula")
    stored._members["fClingParameters"] = [1.001 * x for x in stored.member("fClingParameters")]
    assert function_table(function, Lookup()).digest != RELEASED
