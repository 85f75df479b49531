"""The lexicon, spoken forms, n-grams and grammars."""
