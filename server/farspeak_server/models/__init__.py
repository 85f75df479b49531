"""A loaded model, what its kind can do, and the words that a session adds to it."""
