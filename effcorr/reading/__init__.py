"""From ROOT files and awkward arrays to chunks of plain columns."""
