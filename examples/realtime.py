"""Transcribes 24 kHz mono 16-bit audio on standard input through OpenAI's Realtime API.

Usage: farspeak serve --openai 127.0.0.1:8000
       pip install "openai[realtime]"
       arecord -q -t raw -f S16_LE -r 24000 | python realtime.py
"""

import base64
import os
import sys
import threading

from openai import OpenAI

TENTH_OF_A_SECOND_BYTES = 4800
TRANSCRIPTION = "conversation.item.input_audio_transcription"


def record(connection):
    while audio := sys.stdin.buffer.read(TENTH_OF_A_SECOND_BYTES):
        connection.input_audio_buffer.append(audio=base64.b64encode(audio).decode())
    connection.input_audio_buffer.commit()
    connection.input_audio_buffer.clear()  # its answer comes after the last transcript


client = OpenAI(
    base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"),
    api_key=os.environ.get("OPENAI_API_KEY", "none"),
)
with client.realtime.connect(model="gpt-transcribe") as connection:
    threading.Thread(target=record, args=[connection], daemon=True).start()
    for event in connection:
        if event.type == f"{TRANSCRIPTION}.delta":
            print(event.delta, end="", flush=True)
        elif event.type == f"{TRANSCRIPTION}.completed" and event.transcript:
            print(flush=True)
        elif event.type in (f"{TRANSCRIPTION}.failed", "error"):
            print(event.error.message, file=sys.stderr)
        elif event.type == "input_audio_buffer.cleared":
            break
