"""Building and storing weighted finite-state transducers (WFSTs)."""
