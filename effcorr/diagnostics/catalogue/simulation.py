"""Warnings that `measure` gives on the bins of a map, and those of a closure test."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Measuring maps, and closure",
    [
        Entry(
            "map-above-one",
            meaning=(
                "Some bins of a measured map hold more tracks than generated particles. A run "
                "stops at a track whose efficiency is above 1. A small excess comes from chance or "
                "from tracks that migrate into the bin. If a bin is above 1.1 by more than three "
                "errors, the map most likely counts tracks that are not among the generated "
                "particles, such as pions that pass the cut on dE/dx."
            ),
            advice=(
                "For a small excess, use wider bins or more events, or write the efficiency as "
                "`min(1, tpc(...))`, which ends the warning. None of these mends a large excess. "
                "Leave the unwanted tracks out of the map with the table's `selected`, or with "
                "`matched` and `matched_only`."
            ),
        ),
        Entry(
            "map-without-generated",
            meaning=(
                "Some bins of a measured map hold tracks but no generated particles, so they have "
                "no efficiency. A run stops at a track in such a bin."
            ),
            advice=(
                "Check that the acceptance under `[generated]` covers that of the tracks. If it "
                "does, use wider bins or more events."
            ),
        ),
        Entry(
            "map-without-tracks",
            meaning=(
                "Some bins of a measured map hold generated particles but no tracks, so their "
                "efficiency is 0. Particles that are lost there cannot be corrected for, and a "
                "run stops at any track there."
            ),
            advice=(
                "Use wider bins or more events. If the detector is blind there, cut these bins "
                "from the acceptance, both in `track_cut` and under `[generated]`."
            ),
        ),
        Entry(
            "no-generated-particles",
            meaning=(
                "In a closure test, a variation or a value of a scan selects tracks but no "
                "generated particles. Its generated cumulants are 0 or undefined."
            ),
            advice=(
                "Check the `event_cut` and the `track_cut` of `[generated]`, with the defines "
                "that the variation or the scan changes."
            ),
        ),
    ],
)
