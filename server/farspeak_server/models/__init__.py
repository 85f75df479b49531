"""The bundle format, the store and the importers."""
