"""Tables from CSV, correctionlib and Python objects."""
