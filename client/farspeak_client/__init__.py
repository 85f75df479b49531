"""Farspeak's client."""
