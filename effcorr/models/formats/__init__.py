"""One reader for each format that models write."""
