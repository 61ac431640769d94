"""The fields of an RNTuple."""
