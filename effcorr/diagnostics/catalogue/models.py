"""Warnings of `effcorr to-root`, which the converted file also records."""

from effcorr.diagnostics.entry import Entry, Topic

TOPIC = Topic(
    "Converting a model's output",
    [
        Entry(
            "no-pdg-code",
            meaning=(
                "Some particles have no valid PDG code, as is so for several resonances of UrQMD. "
                "The tree keeps them, with `pdg` = 0 or with the code that the model wrote. "
                "`pdg_charge` and the other PDG functions give NaN for them."
            ),
            advice=(
                "Use the branches `charge`, `baryon_number`, `strangeness` and `mass` in place of "
                "those functions. Resonances in the final state also mean that the model did not "
                "decay them, so check that you want this output."
            ),
        ),
        Entry(
            "truncated-model-file",
            meaning=(
                "A model's file ends too early, and `--keep-complete` was given. The tree holds "
                "the complete events of that file, and nothing of the incomplete one."
            ),
            advice=(
                "If a copy was interrupted, copy the file again. If many jobs were killed after "
                "only a few events each, run them again: a time limit most often strikes in a "
                "large event, so the events that remain are biased towards small ones."
            ),
        ),
        Entry(
            "branch-left-out",
            meaning=(
                "Only some of the inputs have an optional number, such as the event weight or a "
                "way to tell spectators. The tree has no branch for it."
            ),
            advice="If you need that branch, convert the files that have it on their own.",
        ),
        Entry(
            "repeated-model-events",
            meaning=(
                "Several inputs begin with the same events. One may be a gzipped copy of another, "
                "or their jobs had the same random seed. All their events are in the tree, so the "
                "statistical errors will be too small."
            ),
            advice="Convert again with only one of these files, and give each job its own seed.",
        ),
    ],
)
