"""Models by name: the built-in ones, and those that a user adds."""
