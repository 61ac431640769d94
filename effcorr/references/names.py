"""Recognises observables, classes and energies in the ways in which other people write them."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

from effcorr.statistics.report_data import ReportData

_TEX_STYLE = re.compile(r"\\(mathrm|mathit|textrm|textit|text|rm|it|left|right)(?![a-z])|\\[,;! ]")
_GREEK = {"κ": "kappa", "σ": "sigma", "√": "sqrt"}
# The products of moments that papers give are ratios of cumulants.
_MOMENT_PRODUCTS = {"kappasigma2": "c4/c2", "ssigma": "c3/c2", "sigma2/m": "c2/c1"}
_PERCENT = r"\s*(?:\\?%|pct|percent)?\s*"
_END = r"(\d+(?:[.,]\d+)?)"
_CLASS_RANGE = re.compile(rf"{_END}{_PERCENT}(?:[-‐‑‒–—−~]+|to)\s*{_END}{_PERCENT}")
_ENERGY = re.compile(r"sqrt\(?s|(collision|beam|cms?|c\.m\.|cent(er|re)-?of-?mass)?energy")
_GEV_PER_UNIT = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}
_UNIT = re.compile("|".join(_GEV_PER_UNIT), re.IGNORECASE)


def without_markup(text: str) -> str:
    r"""Reduce a heading to its letters, digits and signs, in lower case.

    >>> without_markup(r"$C_{4}/C_{2}$"), without_markup("κσ²")
    ('c4/c2', 'kappasigma2')
    """
    text = _TEX_STYLE.sub("", unicodedata.normalize("NFKC", text)).casefold()
    for letter, word in _GREEK.items():
        text = text.replace(letter, word)
    return re.sub(r"[\s$\\{}_^*]", "", text)


def observable_key(name: str) -> str:
    """Return what all spellings of one observable have in common."""
    plain = without_markup(name)
    return _MOMENT_PRODUCTS.get(plain, plain)


def class_key(name: str) -> Hashable:
    """Return what all spellings of one centrality class have in common.

    >>> class_key("0-5%"), class_key("0% – 5%"), class_key("0.0 TO 5.0"), class_key("Central")
    ((0.0, 5.0), (0.0, 5.0), (0.0, 5.0), 'central')
    """
    text = name.casefold().replace("$", "").strip()
    if found := _CLASS_RANGE.fullmatch(text):
        return tuple(float(end.replace(",", ".")) for end in found.groups())
    return text


def names_centrality(heading: str) -> bool:
    """Tell whether a heading announces centrality classes."""
    return bool(re.search(r"centrality|^cent\b", without_markup(heading)))


def names_energy(heading: str) -> bool:
    """Tell whether a heading announces the collision energy."""
    return bool(_ENERGY.match(without_markup(heading)))


def gev_per_unit(text: str) -> float:
    """Return the factor that turns energies into GeV, from the unit that a text names, if any."""
    unit = _UNIT.search(text)
    return _GEV_PER_UNIT[unit[0].lower()] if unit else 1.0


def without_energy_unit(text: str) -> str:
    """Return the number of an energy such as "7.7 GeV"."""
    return _UNIT.sub("", text).strip()


class KnownNames:
    """The reports' names of one kind, such as their classes, and the other ways to write them."""

    def __init__(
        self, names: Iterable[str], labels: Mapping[str, str], key: Callable[[str], Hashable]
    ) -> None:
        self.names, self._key = list(dict.fromkeys(names)), key
        self._by_label = {labels[name]: name for name in self.names if name in labels}
        self._by_key: dict[Hashable, list[str]] = {}
        for name in self.names:
            self._by_key.setdefault(key(name), []).append(name)

    def translated(self, text: str) -> str:
        """Return the name that a text stands for. Any other text is returned as it is."""
        alike = self._by_key.get(self._key(text), [])
        if text in alike:
            return text
        return self._by_label.get(text, alike[0] if len(alike) == 1 else text)


class Vocabulary:
    """The names that some reports use. Their labels count too, since exports hold those."""

    def __init__(self, reports: Sequence[ReportData]) -> None:
        labels = {name: text for report in reports for name, text in report.options.labels.items()}
        results = [
            result
            for report in reports
            for by_quantity in report.results.values()
            for result in by_quantity.values()
        ]
        observables = (name for result in results for name in result.observables.names)
        classes = (name for report in reports for name in report.classes)
        scans = (name for report in reports for name in report.totals.spec.scans)
        self.observables = KnownNames(observables, labels, observable_key)
        self.quantities = KnownNames((result.quantity for result in results), labels, str.casefold)
        self.classes = KnownNames(classes, labels, class_key)
        self.scans = KnownNames(scans, labels, without_markup)
        self.variations = KnownNames(["nominal"], labels, str.casefold)
