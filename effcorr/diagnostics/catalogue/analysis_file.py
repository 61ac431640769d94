"""Warnings on the keys and expressions of an analysis."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Analysis file and expressions",
    [
        Entry(
            "misplaced-key",
            meaning=(
                "A define or a quantity has the name of a top-level key. TOML puts every key into "
                "the last `[section]` above it, so a key that was added at the end of the file "
                "has no effect."
            ),
            advice=(
                "If the key is meant, move the line above the first `[section]`. Otherwise give "
                "the define or quantity another name."
            ),
        ),
        Entry(
            "unlikely-moments",
            meaning=(
                "The first of the `efficiency_moments` is below 0.5. It stands for ⟨x²⟩ of a "
                "factor x with the mean 1, so it should be near 1. The correction divides by it."
            ),
            advice=(
                "Give the moments about 0, and not the central ones. A "
                "[closure test](closure.md#the-moments-of-the-loss) prints them in this form."
            ),
        ),
        Entry(
            "quantity-is-false",
            meaning=(
                "A quantity has the value `false`, which is the number 0 here. It only "
                "[removes](analysis-file.md#removing-a-part) other parts of an extended file."
            ),
            advice=(
                "Delete that line, and choose the quantities to show with `quantity` under "
                "`[report]`. Or move the quantity out of the file that is extended."
            ),
        ),
        Entry(
            "unused-list",
            meaning=(
                "No expression uses one of the `[lists]`. A list of bad runs that no cut names "
                "removes nothing."
            ),
            advice="Use the list in a cut, correct its name, or remove it.",
        ),
        Entry(
            "blank-list",
            meaning=(
                "The file of one of the `[lists]` is blank, as after a failed copy. The list is "
                "empty."
            ),
            advice="Restore the file. If the list is meant to be empty, put a `#` comment in it.",
        ),
        Entry(
            "cast-without-effect",
            meaning=(
                "An expression has a cast such as `(int)x`. As in `TTree::Draw`, the cast leaves "
                "the value as it is, though C++ would change some of the values in these data."
            ),
            advice="Write `int(x)` to convert the value, or drop the cast.",
        ),
        Entry(
            "quantity-counts-event",
            meaning=(
                "A quantity is a `count` or `sum` over the whole event. A quantity says what one "
                "track adds, so that total is added once for each track."
            ),
            advice="Write what one track adds: `charge > 0` in place of `count(charge > 0)`.",
        ),
        Entry(
            "unknown-pdg-code",
            meaning=(
                "A PDG function met codes that it does not know, and gave NaN. That NaN decided a "
                "cut, a bin or an `if`. The message lists some of the codes."
            ),
            advice="Exclude those codes with a cut, or give them a value with an `if`.",
        ),
    ],
)
