"""Skims: ROOT files that hold only the tracks that an analysis could use.

`plan` decides what a skim holds, `skim_pass` collects it, and `writing` saves it with its `record`.
`proof` decides whether a later analysis gets the original's result from it, and `reading` gives
that analysis its chunks.
"""
