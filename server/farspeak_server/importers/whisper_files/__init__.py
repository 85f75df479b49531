"""Whisper's files, as Transformers and CTranslate2 write them."""
