"""Lexicon, n-grams, grammars and graph building."""
