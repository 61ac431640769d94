"""The correction for events that are two collisions. Start reading at `correction.py`."""
