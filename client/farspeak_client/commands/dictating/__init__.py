"""The parts of `farspeak type`."""
