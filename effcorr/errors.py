"""The exceptions and warnings that effcorr raises on purpose."""

import difflib
from collections.abc import Iterable


class EffcorrError(ValueError):
    """Bad input. The message names the cause, and is all that the command line prints."""


class AnalysisError(EffcorrError):
    """The analysis is wrong, or does not fit the data. Skipping a file would only hide it."""


class BadFileError(EffcorrError):
    """An input file is missing, unreadable or damaged."""


class SumsError(EffcorrError):
    """Sums cannot be loaded, saved, merged or resumed."""


class EffcorrWarning(UserWarning):
    """A result needs a second look."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean ...?" with the known names nearest to `name`, or ""."""
    by_folded_case = {candidate.casefold(): candidate for candidate in known}
    wanted = name.casefold()
    near = difflib.get_close_matches(wanted, by_folded_case, n=3)
    near = near or [folded for folded in by_folded_case if wanted in folded][:3]
    if not near:
        return ""
    return f" Did you mean {' or '.join(repr(by_folded_case[folded]) for folded in near)}?"
