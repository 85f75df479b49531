"""Audio copy detection."""
