"""Trees and arrays as sources of events."""
