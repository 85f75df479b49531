"""Decodes with the user's prompt and phrases, and keeps them from being written unheard."""

import itertools
from dataclasses import replace
from difflib import SequenceMatcher

from farspeak_server.acoustic.refining import Brief
from farspeak_server.whisper import boosting
from farspeak_server.whisper.decoder import Said, Task, WhisperDecoder
from farspeak_server.whisper.encoder import Tensors
from farspeak_shared.spacing import bare

_QUOTED_LETTERS = 4


def decode(decoder: WhisperDecoder, sound: Tensors, task: Task, brief: Brief) -> list[Said]:
    said = decoder.decode(sound, replace(task, context=brief.prompt))
    if _quotes(said, brief.prompt) and (plain := decoder.decode(sound, task)):
        said = without_quotes(said, plain, brief.prompt)
    if not (said and brief.boost):
        return said
    context = f"{brief.prompt} {boosting.as_prompt(brief.boost)}"
    return boosting.merged(said, decoder.decode(sound, replace(task, context=context)), brief.boost)


def without_quotes(prompted: list[Said], plain: list[Said], prompt: str) -> list[Said]:
    """Words from the prompt stand only where the plain reading has something like them."""
    old, new = ([bare(word.text) for word in each] for each in (plain, prompted))
    words: list[Said] = []
    for _, first, last, start, stop in SequenceMatcher(None, old, new, False).get_opcodes():
        was_heard = boosting.are_alike("".join(new[start:stop]), "".join(old[first:last]))
        is_quoted = not was_heard and _quotes(prompted[start:stop], prompt)
        words += plain[first:last] if is_quoted else prompted[start:stop]
    return words


def _quotes(said: list[Said], prompt: str) -> bool:
    """Whether the prompt holds all of it, or two of its words in a row."""
    words, known = [bare(word.text) for word in said], bare(prompt)
    pairs = [x + y for x, y in itertools.pairwise(words) if len(x + y) >= _QUOTED_LETTERS]
    return any(text and text in known for text in ["".join(words), *pairs])
