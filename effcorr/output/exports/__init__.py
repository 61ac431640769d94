"""A report for programs: JSON, CSV, ROOT, HEPData, hist and pandas."""
