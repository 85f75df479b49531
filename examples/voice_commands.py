"""Turns the commands of lights.gram into actions, by their tags.

Usage: python voice_commands.py RECORDING...
"""

import sys
from pathlib import Path

from farspeak_client import Client

with Client(grammar=Path(__file__).with_name("lights.gram")) as client:
    for recording in sys.argv[1:]:
        for segment in client.transcribe(recording).segments:
            if segment.rejected:
                print("not a command")
            else:
                state, room = segment.tags
                print(f"{room.removeprefix('room=')}: {state}")
