"""What a table calls things: by their names on a terminal, and by their labels in a paper."""

import re
from collections.abc import Mapping

_BUILT_IN_OBSERVABLE = re.compile(r"F?C[\d,]+(/(F?C[\d,]+|Skellam))?")


class Naming:
    """Calls everything by its name, which is what a user types to choose it."""

    energy = "energy (GeV)"

    def of(self, name: str, default: str | None = None) -> str:
        """Return the text for a name, such as that of a quantity, a class or a scan."""
        return name if default is None else default

    def of_observable(self, name: str) -> str:
        """Return the text for an observable."""
        return name


class PaperNaming(Naming):
    """Uses the labels of the user, which may hold mathematics between dollar signs."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = labels
        self.energy = labels.get("energy", r"$\sqrt{s_\mathrm{NN}}$ (GeV)")

    def of(self, name: str, default: str | None = None) -> str:
        return self._labels.get(name, super().of(name, default))

    def of_observable(self, name: str) -> str:
        return self.of(name, typeset_observable(name))


def typeset_observable(name: str) -> str | None:
    """Write a built-in observable with its orders as subscripts. For any other name, return None.

    >>> typeset_observable("C1,1/C2,0")
    '$C_{1,1}$/$C_{2,0}$'
    """
    if not _BUILT_IN_OBSERVABLE.fullmatch(name):
        return None
    return re.sub(r"(F?C)([\d,]+)", r"$\1_{\2}$", name)
