"""The kinds of table, whatever file they came from, and the parts that they share."""
