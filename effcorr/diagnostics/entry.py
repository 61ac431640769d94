"""The form of the catalogue's entries."""

from typing import NamedTuple

from effcorr.errors import EffcorrWarning


class Entry(NamedTuple):
    """What one code means, in Markdown sentences for the manual's page of warnings."""

    code: str  # lower case with hyphens; once released, it never changes
    meaning: str
    advice: str
    category: type[EffcorrWarning] = EffcorrWarning


class Topic(NamedTuple):
    """The entries of one file of the catalogue, which make one section of that page."""

    title: str
    entries: list[Entry]
