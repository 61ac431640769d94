"""Warnings on efficiency maps and other tables."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Tables",
    [
        Entry(
            "table-out-of-range",
            meaning=(
                "A table was asked for a value outside one of its axes, and gave NaN. That NaN "
                "decided a cut, a bin or an `if`. NaN fails every comparison except `!=`."
            ),
            advice=(
                "Cut on the variable so that it stays inside the axis, extend the table, or say "
                "what holds beyond the axis with the table's key `outside`."
            ),
        ),
        Entry(
            "table-without-value",
            meaning=(
                "A table has no value at some points, as in an empty bin, and gave NaN. That NaN "
                "decided a cut, a bin or an `if`. NaN fails every comparison except `!=`."
            ),
            advice="Fill those bins, or exclude that region with a cut.",
        ),
        Entry(
            "table-argument-order",
            meaning=(
                "The arguments of a table are named like other axes than those that they are "
                "passed to. Arguments count by their position, not by their name."
            ),
            advice=(
                "Reorder the arguments. For a CSV file you can instead list the columns in the "
                "order of the call, in the table's key `axes`."
            ),
        ),
        Entry(
            "table-from-saved-points",
            meaning=(
                "effcorr cannot evaluate the formula of a ROOT function, so it interpolates the "
                "points that ROOT saved with the function. Those points are out of date if a "
                "parameter changed after they were saved."
            ),
            advice="Write the function as an expression, or save it as a histogram.",
        ),
    ],
)
