import itertools

from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import Lexicon


def said(word):
    """A made-up orthography with a digraph, a letter of two sounds, and a rule of context."""
    for letters, sounds in [("σχ", "S"), ("κι", "Ci"), ("ξ", "ks"), ("χ", "x")]:
        word = word.replace(letters, sounds)
    return tuple(word.translate(str.maketrans("αικσ", "aiks")))


def test_the_rules_of_any_script_are_learnt():
    syllables = [first + vowel for first in ("σχ", "κ", "ξ", "σ", "χ") for vowel in "αι"]
    words = ["".join(parts) for parts in itertools.product(syllables, repeat=3)]
    held_back = words[::7]
    known = {word: [said(word)] for word in words if word not in held_back}
    model = LetterToSound.learn(Lexicon.from_entries(known))
    guesses = model.guess(held_back)
    assert [each[0] for each in guesses] == [said(word) for word in held_back]
    assert model.guess([held_back[5], "latin", ""]) == [guesses[5], [], []]


def test_a_dictionary_that_spells_nothing_out_gives_no_guess():
    model = LetterToSound.learn(Lexicon.from_entries({"中": [("zh", "o", "ng")]}))
    assert model.guess(["中中"]) == [[]]
