"""Farspeak's time-delay networks (TDNNs)."""
