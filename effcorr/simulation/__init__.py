"""Efficiency maps measured from simulation, and the test of closure.

`definition` says what an analysis asks of a simulation, `measuring` makes, saves and finds the
maps, and `closure` tests the correction. `engines.py` puts the maps into the engine of a run.
"""
