"""The exceptions and warnings that effcorr raises on purpose."""

import contextlib
import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any


class EffcorrError(ValueError):
    """The base of all errors that effcorr raises for bad input.

    The message names the cause, and is all that the command line prints. The error has one
    attribute:

    key: the dotted path of the analysis key that is at fault, such as "report.pileup". It is empty
        if no single key is at fault.
    """

    def __init__(self, *arguments: object, key: str = "") -> None:
        super().__init__(*arguments)
        self.key = key


class AnalysisError(EffcorrError):
    """The analysis is wrong, or does not fit the data.

    This error stops a run even with `skip_bad_files`, since skipping a file would only hide it.
    """

    _parts: tuple["AnalysisError", ...] = ()

    @staticmethod
    def of_all(faults: Sequence["AnalysisError"]) -> "AnalysisError":
        """Make one error that has a line for each of the faults, and the key of the first."""
        error = AnalysisError("\n".join(map(str, faults)), key=faults[0].key)
        error._parts = tuple(faults)
        return error

    @property
    def faults(self) -> tuple["AnalysisError", ...]:
        """The single faults that this error reports, each with its own `key`."""
        return self._parts or (self,)


class MissingNameError(AnalysisError):
    """The input lacks a branch or a tree. `name` is its name as the analysis writes it."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class ListLengthError(AnalysisError):
    """Two lists that one expression combines have different lengths in some event.

    `branches` names those of the two that are branches. `finding` is the message without `advice`.
    """

    def __init__(self, finding: str, branches: Sequence[str] = (), advice: str = "") -> None:
        super().__init__(finding + advice)
        self.finding, self.branches = finding, tuple(branches)


class BadFileError(EffcorrError):
    """An input file is missing, unreadable or damaged."""


class SumsError(EffcorrError):
    """Sums cannot be loaded, merged or resumed."""


class EffcorrWarning(UserWarning):
    """A result needs a second look.

    The warning has one attribute:

    diagnostic: the `Diagnostic` with the warning's code, and the results that it is about.
    """

    diagnostic: Any = None  # a `Diagnostic`, whose layer lies above this one


class LowStatisticsWarning(EffcorrWarning):
    """There are too few events for a value or its error to be trusted."""


def dotted(*parts: str) -> str:
    """Join the parts of a key's path, leaving out empty ones."""
    return ".".join(part for part in parts if part)


def error_in(key: str, problem: str | Exception) -> AnalysisError:
    """Make the error "In KEY: problem". The key of a given error counts as lying within `key`."""
    inner_key = problem.key if isinstance(problem, EffcorrError) else ""
    return AnalysisError(f"In {key}: {problem}", key=dotted(key, inner_key))


@contextlib.contextmanager
def about_key(key: str) -> Iterator[None]:
    """Give this `key` to an error that has none yet. Its message stays as it is."""
    try:
        yield
    except EffcorrError as error:
        error.key = error.key or key
        raise


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean ...?" with the known names nearest to `name`, or ""."""
    by_folded_case = {candidate.casefold(): candidate for candidate in known}
    wanted = name.casefold()
    near = difflib.get_close_matches(wanted, by_folded_case, n=3)
    near = near or [folded for folded in by_folded_case if wanted in folded][:3]
    if not near:
        return ""
    return f" Did you mean {' or '.join(repr(by_folded_case[folded]) for folded in near)}?"


def some_of(names: Sequence[object], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def chosen(what: str, name: str | None, known: Collection[str]) -> str:
    """`name` if it is known, or else the only one that there is."""
    if name is None and len(known) == 1:
        return next(iter(known))
    if isinstance(name, Collection) and not isinstance(name, str):
        raise EffcorrError(f"Name one {what}, not {name!r}.")
    if name is None or name not in known:
        hint = suggestion(name or "", known) if name else ""
        problem = f"There is no {what} {name!r}." if name else f"Name the {what}."
        raise EffcorrError(problem + (hint or f" There are: {some_of(list(known), 20)}."))
    return name
