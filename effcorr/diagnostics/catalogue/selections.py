"""Warnings on what the cuts, the classes and the efficiencies leave."""

from effcorr.diagnostics.entry import Entry, Topic
from effcorr.errors import LowStatisticsWarning

TOPIC = Topic(
    "Selections and efficiencies",
    [
        Entry(
            "no-events-read",
            meaning="The input has no events, so there are no results.",
            advice="Check the names of the files and of the tree.",
            category=LowStatisticsWarning,
        ),
        Entry(
            "no-events-selected",
            meaning="No event passed the event cut.",
            advice=(
                "Check the cut and its units. `effcorr check` shows how many events pass each of "
                "its terms."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "no-events-in-classes",
            meaning=(
                "Events passed the cuts, but none of them is in a centrality bin that the report "
                "uses."
            ),
            advice=(
                "Compare the centrality edges and classes with the values in the data, and check "
                "`min_events`."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "no-tracks-selected",
            meaning="No track is left after the cuts.",
            advice=(
                "Check the track cut, the quantities and their units. `effcorr check` shows how "
                "many tracks pass each term of the cut."
            ),
            category=LowStatisticsWarning,
        ),
        Entry(
            "empty-classes",
            meaning=(
                "Some percentile classes hold no fine bin, because a single fine bin holds a "
                "larger share of the events than the class should."
            ),
            advice="Use wider percentile classes, or run again with finer centrality bins.",
            category=LowStatisticsWarning,
        ),
        Entry(
            "efficiency-above-one",
            meaning=(
                'Tracks with an efficiency above 1 were dropped, as `bad_efficiency = "skip"` '
                "asks. This often happens in a variation that scales the efficiency up. Dropping "
                "tracks changes the acceptance, and so the values and the systematic uncertainty."
            ),
            advice="To keep those tracks, write the efficiency as `min(1, ...)`.",
        ),
        Entry(
            "efficiencies-not-nested",
            meaning=(
                "Two quantities of a joint group have different efficiencies for the same track, "
                "and neither is always the lower. The correction of mixed cumulants assumes that "
                "a track which passes the stricter selection also passes the looser one. Two "
                "independent detectors break that assumption. "
                "See [an efficiency for each quantity](weights.md#an-efficiency-for-each-quantity)."
            ),
            advice=(
                "Check that one selection is a part of the other, and write its efficiency as the "
                "other's times a further factor. If the selections are independent, do not use "
                "their mixed cumulants."
            ),
        ),
        Entry(
            "shared-identification-factor",
            meaning=(
                "Two quantities of a joint group share an efficiency, which has a further factor "
                "for the tracks that only one of them selects, such as identified protons. If a "
                "particle that fails the identification still counts in the other quantity, that "
                "quantity and the mixed cumulants are wrong."
            ),
            advice=(
                "Take the factor out of the shared efficiency, and give the narrower quantity an "
                "`efficiency` of its own."
            ),
        ),
    ],
)
