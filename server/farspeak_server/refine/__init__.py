"""The optional second pass."""
