"""Whisper's networks on torch, for a GPU. The back end owns its caches and its batch sizes."""
