"""From a chunk of columns to its sums."""
