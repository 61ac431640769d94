"""Repeats a remote request after a fault that may pass."""

import time
from collections.abc import Callable
from typing import TypeVar

from effcorr.basics.notices import notify
from effcorr.errors import BadFileError
from effcorr.reading.container.remote.protocols import is_url

Result = TypeVar("Result")

PAUSES = (0.2, 1.0, 3.0, 6.0)  # seconds
_LASTING_FAULTS = (FileNotFoundError, PermissionError, IsADirectoryError)


def with_retries(action: Callable[[], Result], location: str) -> Result:
    """Call `action`, and call it again after a fault of the network or the server.

    A file that is local, absent, forbidden or damaged will be no better later, so it fails at once.
    """
    pauses = PAUSES if is_url(location) else ()
    for next_attempt, pause in enumerate(pauses, start=2):
        try:
            return action()
        except BadFileError as error:
            cause = error.__cause__
            if not isinstance(cause, OSError) or isinstance(cause, _LASTING_FAULTS):
                raise
            notify(
                f"{error} Retrying in {pause:g} s (attempt {next_attempt} of {len(pauses) + 1})."
            )
        time.sleep(pause)
    return action()
