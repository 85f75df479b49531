"""Whisper: features in, words out."""
