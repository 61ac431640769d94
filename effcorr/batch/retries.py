"""Rides out passing faults of remote reads."""

import time
from collections.abc import Callable
from typing import TypeVar

from effcorr.errors import BadFileError
from effcorr.reading.container.storage import is_url

Result = TypeVar("Result")

PAUSES = (0.2, 1.0, 3.0, 6.0)  # seconds


def with_retries(action: Callable[[], Result], location: str) -> Result:
    """The result of `action`, which is tried again after a passing fault of a remote file.

    A file that is local, absent or damaged will be no better later, so it fails at once.
    """
    for pause in PAUSES if is_url(location) else ():
        try:
            return action()
        except BadFileError as error:
            cause = error.__cause__
            if not isinstance(cause, OSError) or isinstance(
                cause, FileNotFoundError | PermissionError
            ):
                raise
        time.sleep(pause)
    return action()
