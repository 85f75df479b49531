"""Corpora, training and adaptation."""
