"""What every layer may use: array types, saved text, atomic writes and optional libraries."""
