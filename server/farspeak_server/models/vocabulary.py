"""Finds a pronunciation for each word of a session: the user's, the dictionary's or a guess."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import Lexicon, Pronunciation, dictionary_lines
from farspeak_server.language.request import Request, Text
from farspeak_server.language.spoken import spoken_words
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, LimitError

_MAX_LETTERS = 100
_MAX_PHONES = 200
_MAX_NOTICES = 20
_MAX_VARIANTS = 4
_MARK = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+")  # <unk>, [noise]: never said
_ABBREVIATION = re.compile(r"[a-z]{2,3}|[b-df-hj-np-tv-xz]{4,6}")


@dataclass(frozen=True)
class Pronounced:
    pronunciations: dict[str, list[Pronunciation]]  # of the words asked for and those added
    added: tuple[str, ...]  # the words of the user's own list
    notices: tuple[str, ...]


def pronounce(
    model: Model, words: Iterable[str], request: Request, skip_impossible: bool = False
) -> Pronounced:
    """A word that cannot even be guessed is an error, or else is left out with a notice."""
    own = _read_words(request.words, model, request.max_words) if request.words else {}
    found = {
        word: list(dict.fromkeys(own.get(word, []) + model.lexicon.pronunciations(word)))
        for word in dict.fromkeys([*own, *words])
    }
    missing = [word for word in found if not found[word] and not _MARK.fullmatch(word)]
    if (count := len({*own, *missing})) > request.max_words:
        raise LimitError(f"{count} added words are past the limit of {request.max_words}")
    found |= _guess(model, [word for word in missing if len(word) <= _MAX_LETTERS])
    impossible = [word for word in found if not found[word]]
    if refused := [word for word in impossible if word in own or not skip_impossible]:
        raise InputError(
            f"cannot guess how {refused[0][:_MAX_LETTERS]!r} is said; give its phones with --words"
        )
    return Pronounced(
        {word: each for word, each in found.items() if each},
        tuple(own),
        _notices({word: found[word] for word in missing}),
    )


def language_of(model: Model) -> str:
    """The tag that `spoken_words` takes; English for a model that does not say."""
    return str(model.bundle.description.get("language") or "en")


def _read_words(file: Text, model: Model, max_words: int) -> dict[str, list[Pronunciation]]:
    if len(file.content) > (_MAX_LETTERS + _MAX_PHONES) * max_words:
        raise LimitError(f"{file.name}: too long for the limit of {max_words} added words")
    names = model.lexicon.phones
    phone_of = {phone.lower(): phone for phone in names} | {phone: phone for phone in names}
    entries: dict[str, list[Pronunciation]] = {}
    for number, word, fields in dictionary_lines(file.content):
        place = f"{file.name}, line {number}"
        # CMU's own dictionary marks stress with digits, which its acoustic models do without.
        phones = [phone_of.get(x) or phone_of.get(x.lower().rstrip("012"), "") for x in fields]
        if not any(phones) and not any(field.isupper() for field in fields):
            for each in spoken_words(" ".join([word, *fields]), language_of(model)):
                entries.setdefault(each, [])
        elif not all(phones):
            wrong = fields[phones.index("")][:_MAX_LETTERS]
            raise InputError(f"{place}: {wrong!r} is not one of the phones {' '.join(names)}")
        elif len(phones) > _MAX_PHONES or len(word) > _MAX_LETTERS:
            raise LimitError(f"{place}: the limit is {_MAX_LETTERS} letters, {_MAX_PHONES} phones")
        else:
            entries.setdefault(word, []).append(tuple(phones))
        if len(entries) > max_words or number > _MAX_VARIANTS * max_words:
            raise LimitError(f"{place}: past the limit of {max_words} added words")
    if not entries:
        raise InputError(f"{file.name}: holds no words")
    return entries


def _guess(model: Model, words: list[str]) -> dict[str, list[Pronunciation]]:
    """A word such as "x-ray" or "mp3" is put together from its parts."""
    parts_of = {
        word: spoken_words(re.sub(r"[-_]|(?=\d)(?<!\d)", " ", word), language_of(model))
        for word in words
    }
    parts = dict.fromkeys(itertools.chain(*parts_of.values()))
    said = {part: model.lexicon.pronunciations(part) for part in parts}
    if unknown := [part for part in said if not said[part]]:
        for part, guesses in zip(unknown, _letter_to_sound(model).guess(unknown), strict=True):
            said[part] = list(dict.fromkeys(guesses + _spelt_out(part, model.lexicon)))
    return {word: _joined([said[part] for part in each]) for word, each in parts_of.items() if each}


def _letter_to_sound(model: Model) -> LetterToSound:
    if model.has("letter_to_sound"):
        return model.part("letter_to_sound", lambda: LetterToSound.load(model.bundle))
    return model.part("letter_to_sound", lambda: LetterToSound.learn(model.lexicon))


def _spelt_out(word: str, lexicon: Lexicon) -> list[Pronunciation]:
    if not _ABBREVIATION.fullmatch(word):
        return []
    # CMU writes a letter's name with a full stop, to tell "a." from the article.
    return _joined([lexicon.pronunciations(f"{x}.") or lexicon.pronunciations(x) for x in word])[:1]


def _joined(parts: list[list[Pronunciation]]) -> list[Pronunciation]:
    choices = itertools.islice(itertools.product(*parts), _MAX_VARIANTS)
    return [tuple(itertools.chain(*choice)) for choice in choices]


def _notices(guessed: dict[str, list[Pronunciation]]) -> tuple[str, ...]:
    notices = []
    for word, guesses in itertools.islice(guessed.items(), _MAX_NOTICES):
        said = " or ".join(" ".join(phones) for phones in guesses)
        outcome = f"guessed the pronunciation {said}" if said else "left out, for want of a guess"
        notices.append(f"{word[:_MAX_LETTERS]!r} is not in the dictionary: {outcome}")
    if (more := len(guessed) - _MAX_NOTICES) > 0:
        left_out = sum(not guesses for guesses in list(guessed.values())[_MAX_NOTICES:])
        notices.append(
            f"{more} more words are not in the dictionary: "
            f"{more - left_out} were guessed and {left_out} left out"
        )
    return tuple(notices)
