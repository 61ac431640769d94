"""Chooses the client for a URL."""

import re

from effcorr.reading.container.remote import fsspec_file, xrootd_file
from effcorr.reading.container.remote.base import RemoteFile
from effcorr.reading.faults import naming_file

_URL = re.compile(r"([a-zA-Z][\w+.-]+::)*[a-zA-Z][\w+.-]+://")


def is_url(location: str) -> bool:
    """Whether `location` starts with a protocol."""
    return _URL.match(location) is not None


def is_on_server(location: str) -> bool:
    """Whether `location` is read over XRootD or HTTP, whose clients serve many threads at once."""
    return location.startswith((*xrootd_file.PREFIXES, *fsspec_file.HTTP_PREFIXES))


def open_remote(url: str) -> RemoteFile:
    """Open the file at a URL. The caller must close it."""
    if url.startswith(xrootd_file.PREFIXES):
        return xrootd_file.XRootDFile(url)
    return fsspec_file.FsspecFile(url)


def remote_matches(pattern: str) -> list[str]:
    """Return the URLs that a pattern with `*` matches."""
    with naming_file(pattern):
        if pattern.startswith(xrootd_file.PREFIXES):
            return xrootd_file.matches(pattern)
        path, matches = fsspec_file.matches(pattern)
    # Some file systems list whole URLs, and others just the paths.
    prefix = pattern[: pattern.rfind(path)] if path in pattern else ""
    return [match if is_url(match) else prefix + match for match in matches]
