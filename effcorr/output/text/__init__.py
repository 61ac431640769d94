"""A report for people: in a terminal or a notebook."""
