"""Warnings that only `effcorr check` and `effcorr inspect` give, from a file's first events."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Trying an analysis with check and inspect",
    [
        Entry(
            "cut-is-nan",
            meaning=(
                "A term of a cut is NaN for some events or tracks, so they fail the cut. An index "
                "beyond the end of a list is a common cause."
            ),
            advice=(
                "If those events or tracks should fail, nothing needs to change. Otherwise say "
                "what holds for them with `isnan` or an `if`."
            ),
        ),
        Entry(
            "quantity-always-zero",
            meaning="A quantity is 0 for every track that was tried and passed the cuts.",
            advice=(
                "Check the quantity's expression. For a rare species, try more events with "
                "`--events`."
            ),
        ),
        Entry(
            "class-without-events",
            meaning="None of the events that were tried is in one of the centrality classes.",
            advice=(
                "Compare the class's range with the range of the centrality variable, which "
                "`check` shows. For a narrow class, try more events with `--events`."
            ),
        ),
        Entry(
            "no-efficiency",
            meaning="A quantity has no efficiency, so its corrected cumulants are the raw ones.",
            advice='Give the key `efficiency`. If no track is lost, write `efficiency = "1"`.',
        ),
        Entry(
            "bad-efficiency-skipped",
            meaning=(
                'With `bad_efficiency = "skip"`, tracks whose efficiency is not above 0 and at '
                "most 1 are dropped. Nothing corrects for them, so the acceptance shrinks."
            ),
            advice="Exclude that region with a cut, so that the acceptance is the one you state.",
        ),
        Entry(
            "efficiency-in-percent",
            meaning="Most efficiencies are above 1, and their values suggest percentages.",
            advice="Divide the efficiency by 100.",
        ),
        Entry(
            "efficiency-inverted",
            meaning="Most efficiencies are above 1, as in a map of correction factors 1/ε.",
            advice='Invert the map, as in `efficiency = "1 / tpc(pt)"`.',
        ),
        Entry(
            "efficiency-is-small",
            meaning=(
                "Some track has an efficiency below 0.05. A track enters the cumulant of order n "
                "with up to the n-th power of 1/ε, so a few such tracks can dominate the errors."
            ),
            advice="Exclude the region of low efficiency with a cut, or correct the map there.",
        ),
        Entry(
            "table-never-called",
            meaning="No expression of the analysis calls one of its tables.",
            advice="Call the table where it belongs, usually in `efficiency`, or remove it.",
        ),
        Entry(
            "table-not-reached",
            meaning=(
                "An expression calls a table, but none of the events or tracks that were tried "
                "needs its value. They fail a cut, or take the other side of an `if`."
            ),
            advice="Check the condition in front of the call, and its units.",
        ),
        Entry(
            "table-mostly-clamped",
            meaning=(
                "More than half of the values given to an axis of a table lie outside it, and "
                "get the value of its first or last bin."
            ),
            advice="Check the order of the arguments and their units, such as MeV against GeV.",
        ),
        Entry(
            "tables-equal",
            meaning="Two tables have the same content, so `check` shows them as one.",
            advice="If they should differ, check the `file` and the `object` of each.",
        ),
        Entry(
            "variation-same-in-trial",
            meaning="A variation treats the events that were tried just as the nominal one does.",
            advice=(
                "Check that the variation overrides something that the analysis uses. If it acts "
                "only on rare events or other runs, try more events or another file."
            ),
        ),
        Entry(
            "scan-same-in-trial",
            meaning="Every value of a scan treats the events that were tried in the same way.",
            advice="Check that an expression uses the scanned define, and the units of its values.",
        ),
        Entry(
            "event-numbers-repeat",
            meaning=(
                "Several entries of a tree have the same event number. They may be copies of one "
                "event, its time steps, its parts, or its particles. Counting them as separate "
                "events gives wrong cumulants or errors. A run does not look for this."
            ),
            advice=(
                "Join the parts or particles of an event with `event_id`. Keep one copy or one "
                "time step with `event_cut`. If files were merged whose numbers restart, nothing "
                "needs to change."
            ),
        ),
        Entry(
            "event-id-joins-time-steps",
            meaning=(
                "The entries that `event_id` joins differ in a branch that is named like a time. "
                "If they are time steps of one event, each particle counts once for each step."
            ),
            advice="Drop `event_id`, and keep the last time step with `event_cut`.",
        ),
    ],
)
