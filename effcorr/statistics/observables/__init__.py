"""The numbers that a report gives, and the names by which users ask for them."""
