"""Prints each word of a recording with its start, end and confidence.

Usage: python word_times.py RECORDING
"""

import sys

import farspeak_client

for segment in farspeak_client.transcribe(sys.argv[1]).segments:
    for word in segment.words:
        print(f"{word.start:7.2f} {word.end:7.2f} {word.confidence:5.2f}  {word.word}")
