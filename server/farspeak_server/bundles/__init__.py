"""The stored format, and where bundles lie on disk."""
