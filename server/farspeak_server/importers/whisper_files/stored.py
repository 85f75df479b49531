"""The files of a stored Whisper model."""

import re

WEIGHTS = "model.bin"
VOCABULARIES = ("vocabulary.json", "vocabulary.txt")
LANGUAGE_TOKEN = re.compile(r"<\|([a-z]{2,3})\|>")
