"""The open sessions, and the models that they share."""
