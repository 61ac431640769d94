"""The corrections of a report. `interface.py` says what one must provide, and how to add one."""
