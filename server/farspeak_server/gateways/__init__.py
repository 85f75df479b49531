"""Other protocols, each a thin translation onto a session."""
