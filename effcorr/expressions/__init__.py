"""The expression language: text, syntax tree, graph of operations, values."""
