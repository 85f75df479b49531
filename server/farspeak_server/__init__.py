"""The Farspeak server. Internal: its public faces are the protocol and the commands."""
