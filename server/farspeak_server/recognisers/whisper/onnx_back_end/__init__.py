"""Whisper's networks on onnxruntime. The back end owns its caches and its batch size."""
