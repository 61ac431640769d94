"""What a pass notices beside the sums: counts, bad input, and values that tables lack."""
