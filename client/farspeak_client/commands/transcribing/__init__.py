"""The parts of `farspeak transcribe`."""
