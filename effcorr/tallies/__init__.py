"""The mergeable result of a pass over the data, and its file format."""
