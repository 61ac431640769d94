"""Efficiency maps measured from simulation, and the test of closure."""
