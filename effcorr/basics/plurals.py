"""Singular and plural forms of the words in a message."""


def plural(number: int, word: str, plural_form: str = "") -> str:
    """The form of a word that goes with a number. The plural ends in "s" unless it is given.

    >>> plural(1, "bin"), plural(0, "bin"), plural(2, "is", "are")
    ('bin', 'bins', 'are')
    """
    if number == 1:
        return word
    return plural_form or f"{word}s"


def counted(number: int, noun: str, plural_form: str = "") -> str:
    """A number with the right form of its noun.

    >>> counted(1, "track"), counted(1200, "track"), counted(2, "class", "classes")
    ('1 track', '1,200 tracks', '2 classes')
    """
    return f"{number:,} {plural(number, noun, plural_form)}"
