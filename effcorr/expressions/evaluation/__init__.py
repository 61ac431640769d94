"""From a graph to its values on a chunk of events."""
