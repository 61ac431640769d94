"""The analysis file: its keys, their validation, and reading text that people saved."""
