"""Turns clients' files into searches, at no cost to other clients."""
