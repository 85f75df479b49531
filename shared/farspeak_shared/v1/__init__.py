"""Stubs that `make proto` generates from proto/farspeak/v1."""
