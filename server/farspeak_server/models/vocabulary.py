"""Finds a pronunciation for each word of a session: the user's, the dictionary's or a guess."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from farspeak_server.language.letter_to_sound import LetterToSound
from farspeak_server.language.lexicon import Lexicon, Pronunciation, dictionary_lines
from farspeak_server.language.request import Request, Text
from farspeak_server.language.written.reader import Reader
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.limits import Limit
from farspeak_shared.text.text_files import numbered_lines

_MAX_LETTERS = 100
_USUAL_LETTERS = 10
_MAX_PHONES = 200
_MAX_NOTICES = 20
_MAX_VARIANTS = 4
_STEPS_PER_LETTER = 10  # that is guessed
_MARK = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+")  # <unk>, [noise]: never said
_JOINT = re.compile(r"[-_]|(?=\d)(?<!\d)")
_ABBREVIATION = re.compile(r"[a-z]{2,3}|[b-df-hj-np-tv-xz]{4,6}")


@dataclass(frozen=True)
class Pronounced:
    pronunciations: dict[str, list[Pronunciation]]  # of the words asked for and those added
    added: tuple[str, ...]  # the words of the user's own list
    notices: tuple[str, ...]


def reader_for(model: Model) -> Reader:
    return Reader(language_of(model), model.lexicon.pronunciations)


def pronounce(
    model: Model,
    words: Iterable[str],
    request: Request,
    skip_impossible: bool = False,
    reader: Reader | None = None,
) -> Pronounced:
    """A word that cannot even be guessed is an error, or else is left out with a notice.

    The `reader` that gave the words knows which of them were written in capitals.
    """
    reader, limit = reader or reader_for(model), request.limit("max-words")
    own, own_notices = _read_words(request.words, model, limit) if request.words else ({}, ())
    wanted, found, added = dict.fromkeys([*own, *words]), {}, set(own)
    for word in wanted:
        found[word] = list(dict.fromkeys(own.get(word, []) + model.lexicon.pronunciations(word)))
        if not found[word] and not _MARK.fullmatch(word):
            added.add(word)
            if len(added) > request.max_words:
                raise limit.refusal("the words that the dictionary lacks are more than")
    missing = [word for word in found if not found[word] and word in added]
    request.check_trial(_STEPS_PER_LETTER * sum(map(len, missing)))
    found |= _guess(model, [word for word in missing if len(word) <= _MAX_LETTERS], reader)
    for word in reader.initialisms.keys() & found.keys():
        found[word] = list(dict.fromkeys(found[word] + _spelt_out(word, model.lexicon, reader)))
    impossible = [word for word in found if not found[word]]
    if refused := [word for word in impossible if word in own or not skip_impossible]:
        raise InputError(
            f"cannot guess how {refused[0][:_MAX_LETTERS]!r} is said; give its phones with --words"
        )
    return Pronounced(
        {word: each for word, each in found.items() if each},
        tuple(own),
        own_notices + _notices({x: found[x] for x in missing if x not in reader.shorthand}),
    )


def language_of(model: Model) -> str:
    """The tag that `spoken_words` takes; English for a model that does not say."""
    return str(model.bundle.description.get("language") or "en")


def _read_words(
    file: Text, model: Model, limit: Limit
) -> tuple[dict[str, list[Pronunciation]], tuple[str, ...]]:
    """The entries, and notices."""
    max_words, reader = limit.most, Reader(language_of(model))
    if not _may_fit(file.content, max_words):
        raise limit.refusal(f"{file.name}: too long for", "added words")
    names = model.lexicon.phones
    phone_of = {phone.lower(): phone for phone in names} | {phone: phone for phone in names}
    entries: dict[str, list[Pronunciation]] = {}
    for number, word, fields in dictionary_lines(file.content):
        place = f"{file.name}, line {number}"
        # CMU's own dictionary marks stress with digits, which its acoustic models do without.
        phones = [phone_of.get(x) or phone_of.get(x.lower().rstrip("012"), "") for x in fields]
        if not any(phones) and not any(field.isupper() for field in fields):
            for each in reader.usual_words(" ".join([word, *fields])):
                entries.setdefault(each, [])
        elif not all(phones):
            wrong = fields[phones.index("")][:_MAX_LETTERS]
            raise InputError(f"{place}: {wrong!r} is not one of the phones {' '.join(names)}")
        elif len(phones) > _MAX_PHONES or len(word) > _MAX_LETTERS:
            raise LimitError(f"{place}: the limit is {_MAX_LETTERS} letters, {_MAX_PHONES} phones")
        else:
            entries.setdefault(word.replace("’", "'"), []).append(tuple(phones))
        if len(entries) > max_words:
            raise limit.refusal(f"{place}: past", "added words")
    if not entries:
        raise InputError(f"{file.name}: holds no words")
    return entries, reader.notices(file.name)


def _may_fit(words_file: str, max_words: int) -> bool:
    """Judged by its size, its lines and its longest line, before any is split into words."""
    if len(words_file) > (_MAX_LETTERS + _MAX_PHONES) * max_words:
        return False
    longest = _MAX_LETTERS + 4 * _MAX_PHONES + _USUAL_LETTERS * max_words
    return all(
        number <= _MAX_VARIANTS * max_words and len(line) <= longest
        for number, line in numbered_lines(words_file)
    )


def _guess(model: Model, words: list[str], reader: Reader) -> dict[str, list[Pronunciation]]:
    """A word such as "x-ray" or "mp3" is put together from its parts."""
    of_parts = reader_for(model)
    phrases_of = {}
    for word in words:
        parted = _JOINT.sub(" ", word)
        # A whole word's other readings, such as "kilometers" for "km", are words of their own.
        count = 1 if parted == word and word.isalpha() else _MAX_VARIANTS
        phrases_of[word] = list(itertools.islice(of_parts.phrases(parted), count))
    parts = dict.fromkeys(x for each in phrases_of.values() for phrase in each for x in phrase)
    said = {part: model.lexicon.pronunciations(part) for part in parts}
    if unknown := [part for part in said if not said[part]]:
        said |= zip(unknown, _letter_to_sound(model).guess(unknown), strict=True)
    for part in {*filter(_ABBREVIATION.fullmatch, unknown), *(reader.initialisms.keys() & parts)}:
        said[part] = said[part] + _spelt_out(part, model.lexicon, reader)
    guesses = {}
    for word, phrases in phrases_of.items():
        joined = (_joined([said[part] for part in phrase]) for phrase in phrases if phrase)
        guesses[word] = list(dict.fromkeys(itertools.chain(*joined)))
    return guesses


def _letter_to_sound(model: Model) -> LetterToSound:
    if model.has("letter_to_sound"):
        return model.part("letter_to_sound", lambda: LetterToSound.load(model.bundle))
    return model.part("letter_to_sound", lambda: LetterToSound.learn(model.lexicon))


def _spelt_out(word: str, lexicon: Lexicon, reader: Reader) -> list[Pronunciation]:
    letters = list(reader.initialisms.get(word, word))
    if len(letters) < len(word):  # a plural, as in "LEDs"
        letters[-1] += "'s"
    # CMU writes a letter's name with a full stop, to tell "a." from the article.
    names = [lexicon.pronunciations(f"{x}.") or lexicon.pronunciations(x) for x in letters]
    return _joined(names)[:1]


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
