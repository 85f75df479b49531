"""How written text is said: numbers, units, symbols and abbreviations."""
