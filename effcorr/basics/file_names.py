"""Names for the several files that one command writes."""

import re
from collections.abc import Iterable
from pathlib import Path

_LONGEST_SUBJECT = 80


def named_after(path: Path, subjects: Iterable[str]) -> dict[str, Path]:
    """Return a file beside `path` for each subject, with that subject in its name.

    The names differ even on a file system that ignores the letter case.

    >>> [str(path) for path in named_after(Path("a.pdf"), ["p/pi", "p,pi"]).values()]
    ['a_p_pi.pdf', 'a_p_pi_.pdf']
    """
    paths, taken = {}, set()
    for subject in subjects:
        word = re.sub(r"[^\w+-]", "_", subject)[:_LONGEST_SUBJECT]
        while word.lower() in taken or word.isdigit():  # numbers are for numbered files
            word += "_"
        taken.add(word.lower())
        paths[subject] = path.with_stem(f"{path.stem}_{word}")
    return paths
