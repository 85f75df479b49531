"""From samples to upload items, for each way of sending."""
