"""Parakeet while the speech goes on."""
