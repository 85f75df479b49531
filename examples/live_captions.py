"""Shows partial and final results of 16 kHz mono 16-bit audio on standard input.

Usage: arecord -q -t raw -f S16_LE -r 16000 | python live_captions.py
"""

import sys

from farspeak_client import Client, Notice, Partial

TENTH_OF_A_SECOND_BYTES = 3200


def show(events):
    for event in events:
        if isinstance(event, Partial):
            print("...", event.text, file=sys.stderr)
        elif isinstance(event, Notice):
            print("notice:", event.message, file=sys.stderr)
        elif not event.rejected:
            print(event.text, flush=True)
        elif event.reason:
            print(f"[{event.reason}]", flush=True)


with Client() as client, client.session(sample_rate=16000) as session:
    while audio := sys.stdin.buffer.read(TENTH_OF_A_SECOND_BYTES):
        session.send(audio)
        show(session.poll())
    session.finish()
    show(session)
