"""Answers each turn of 16 kHz mono 16-bit audio on standard input, as a voice agent would.

Usage: arecord -q -t raw -f S16_LE -r 16000 | python turns.py
"""

import sys
import threading

from farspeak_client import Client, Notice, Segment, SpeechEnded, SpeechStarted

TENTH_OF_A_SECOND_BYTES = 3200


def record(session):
    while audio := sys.stdin.buffer.read(TENTH_OF_A_SECOND_BYTES):
        session.send(audio)
    session.finish()


with Client() as client, client.session(sample_rate=16000, turns=True) as session:
    threading.Thread(target=record, args=[session], daemon=True).start()
    said = []
    for event in session:
        if isinstance(event, SpeechStarted):
            print("(listening)", flush=True)  # an agent stops talking here
        elif isinstance(event, Segment) and event.text:
            said.append(event.text)
        elif isinstance(event, SpeechEnded):
            print("You said:", " ".join(said) or "something that I did not catch", flush=True)
            said.clear()
        elif isinstance(event, Notice):
            print("notice:", event.message, file=sys.stderr)
