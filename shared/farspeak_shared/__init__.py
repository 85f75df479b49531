"""What client and server share. Internal: nothing here is public."""
