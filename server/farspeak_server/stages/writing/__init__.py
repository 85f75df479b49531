"""Spoken form to written: capitals, punctuation and digits."""
