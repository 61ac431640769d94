"""From sums to cumulants, ratios and their errors."""
