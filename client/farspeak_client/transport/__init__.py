"""Reaching a server, and carrying a session over broken connections."""
