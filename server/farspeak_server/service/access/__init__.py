"""Who may connect, and how: tokens, addresses and certificates."""
