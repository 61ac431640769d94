"""Tells a damaged file from a layout that cannot be read, and both from a bug."""

from collections.abc import Iterator
from contextlib import contextmanager

from effcorr.errors import (
    AnalysisError,
    BadFileError,
    EffcorrError,
    ListLengthError,
    MissingNameError,
)
from effcorr.reading.credentials import without_credentials


class Damage(Exception):
    """The bytes of a file contradict each other."""


class UnsupportedLayout(Exception):
    """A sound file does not hold what was asked for, or not in a form that can be read."""


class NameNotFound(UnsupportedLayout):
    """A sound file has no branch or tree of the name that was asked for."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def first_line(error: BaseException) -> str:
    """Return the gist of a library's error."""
    return str(error).strip().partition("\n")[0][:120] or type(error).__name__


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn any failure of a library that is fed a file's bytes into Damage to `what`."""
    try:
        yield
    except (OSError, MemoryError, Damage, UnsupportedLayout):
        raise
    except Exception as error:
        raise Damage(f"{what} cannot be decoded ({first_line(error)})") from error


@contextmanager
def naming_file(location: str) -> Iterator[None]:
    """Turn the faults met in a file into the errors that users see."""
    try:
        yield
    except OSError as error:
        missing = isinstance(error, FileNotFoundError) and error.errno != 0  # 0: of an archive
        reason = "no such file" if missing else error.strerror or str(error).partition("\n")[0]
        reason = reason if reason.endswith((".", "?")) else f"{reason}."
        raise BadFileError(without_credentials(f"{location} cannot be read: {reason}")) from error
    except Damage as error:
        raise BadFileError(without_credentials(f"{location} is damaged: {error}.")) from error
    except NameNotFound as error:
        raise MissingNameError(without_credentials(f"{location}: {error}"), error.name) from None
    except UnsupportedLayout as error:
        raise AnalysisError(without_credentials(f"{location}: {error}")) from None
    except EffcorrError as error:
        error.args = (without_credentials(str(error)),)
        if isinstance(error, ListLengthError):
            error.finding = without_credentials(error.finding)
        raise
