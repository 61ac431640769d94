"""Tells the user why a job is waiting.

A notice is not a warning: it says nothing about a result and is not saved with one, and
`python -W error` must not turn it into a failure. So notices go to the logger "effcorr", which
prints to standard error unless the program has set up logging.
"""

import logging

from effcorr.basics.escaping import printable_lines


def notify(message: str) -> None:
    """Print a line on standard error, or wherever the program sends its log."""
    logging.getLogger("effcorr").warning(printable_lines(message))
