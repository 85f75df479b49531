"""Decodes with the user's prompt and phrases, and keeps them from being written unheard."""

import itertools
from dataclasses import replace
from difflib import SequenceMatcher

from farspeak_server.recognisers.likeness import are_alike
from farspeak_server.recognisers.utterances import DecodingOptions
from farspeak_server.recognisers.whisper import boosting
from farspeak_server.recognisers.whisper.back_end import Place
from farspeak_server.recognisers.whisper.decoder import Task, WhisperDecoder, Word
from farspeak_shared.text.spacing import bare

_QUOTED_LETTERS = 4


def decode(
    decoder: WhisperDecoder, place: Place, task: Task, options: DecodingOptions
) -> list[Word]:
    said = decoder.decode(place, replace(task, context=options.prompt))
    if _quotes(said, options.prompt) and (plain := decoder.decode(place, task)):
        said = without_quotes(said, plain, options.prompt)
    if not (said and options.boost):
        return said
    context = f"{options.prompt} {boosting.as_prompt(options.boost)}"
    return boosting.merged(
        said, decoder.decode(place, replace(task, context=context)), options.boost
    )


def without_quotes(prompted: list[Word], plain: list[Word], prompt: str) -> list[Word]:
    """Words from the prompt stand only where the plain reading has something like them."""
    old, new = ([bare(word.text) for word in each] for each in (plain, prompted))
    words: list[Word] = []
    for _, first, last, start, stop in SequenceMatcher(None, old, new, False).get_opcodes():
        was_heard = are_alike("".join(new[start:stop]), "".join(old[first:last]))
        is_quoted = not was_heard and _quotes(prompted[start:stop], prompt)
        words += plain[first:last] if is_quoted else prompted[start:stop]
    return words


def _quotes(said: list[Word], prompt: str) -> bool:
    """Whether the prompt holds all of it, or two of its words in a row."""
    words, known = [bare(word.text) for word in said], bare(prompt)
    pairs = [x + y for x, y in itertools.pairwise(words) if len(x + y) >= _QUOTED_LETTERS]
    return any(text and text in known for text in ["".join(words), *pairs])
