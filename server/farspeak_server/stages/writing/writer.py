"""Turns the segments and partials of dictation into written text.

    writer = Writer(tagger.english(), options)
    context = Context()
    for segment in segments:
        context = writer.write(segment, context)

The words become tokens, dictated marks replace their names, the tagger adds the other marks and the
capitals, and numbers become digits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from farspeak_server.stages.writing.cardinals import NUMBER_WORDS
from farspeak_server.stages.writing.context import CONTEXT_WORDS, Context
from farspeak_server.stages.writing.dictated import tokens_of
from farspeak_server.stages.writing.numbers import figures
from farspeak_server.stages.writing.tagger import Tagger
from farspeak_server.stages.writing.tokens import Token
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_NUMBER_GAP_SECONDS = 0.25  # a mark at such a pause parts two numbers
_TITLES = {"mister": "Mr.", "mr": "Mr.", "missus": "Mrs.", "mrs": "Mrs.", "ms": "Ms.", "dr": "Dr."}
_FIRST_PERSON = {"i", "i'm", "i've", "i'll", "i'd"}


class Writer:
    def __init__(self, tagger: Tagger, options: pb.Options) -> None:
        self._tagger = tagger
        self._vocabulary = tagger.vocabulary
        self._is_written = options.written
        self._obeys = options.spoken_punctuation
        self._spelling_of = {x.lower(): x for x in options.boost if x != x.lower()}

    def write(
        self, segment: pb.Segment, context: Context, by_whisper: bool = False, is_cut: bool = False
    ) -> Context:
        """Rewrites the segment, and gives the context for the next."""
        for other in segment.alternatives:
            tokens = self._tokens(other.text.split(), context, is_cut=is_cut)[0]
            other.text = joined(token.written for token in tokens)
        words = list(segment.words)
        texts = [word.word for word in words]
        if by_whisper:
            tokens, after = self._whispers_tokens(texts, context)
        else:
            tokens, after = self._tokens(texts, context, words, is_cut)
        if [token.written for token in tokens] != texts:
            written = [_word(token, words) for token in tokens]
            del segment.words[:]
            segment.words.extend(written)
            segment.text = joined(word.word for word in written)
        return after

    def write_partial(self, partial: pb.Partial, context: Context, by_whisper: bool) -> None:
        """Partials are many, so the tagger does not read them."""
        words, stable_count = partial.text.split(), len(partial.stable_text.split())
        if by_whisper:
            tokens = self._whispers_tokens(words, context)[0]
        else:
            tokens = self._tokens(words, context, is_rough=True)[0]
        texts = [token.written for token in tokens]
        if texts != words:
            # Only a mark's own token needs more than a space between it and its neighbours.
            join = " ".join if all(token.text for token in tokens) else joined
            partial.text = join(texts)
            partial.stable_text = join(texts[: sum(x.stop <= stable_count for x in tokens)])

    def _tokens(
        self,
        texts: Sequence[str],
        context: Context,
        timed: Sequence[pb.Word] = (),
        is_cut: bool = False,
        is_rough: bool = False,
    ) -> tuple[list[Token], Context]:
        tokens = tokens_of(texts, self._obeys)
        if not self._is_written:
            return _finished(tokens, context), _after(tokens, context)
        for token in tokens:
            token.text = token.text.lower()
            token.mark = token.mark if token.is_dictated else ""
        for token, following in pairwise(tokens if timed else ()):
            token.gap_seconds = timed[following.first].start - timed[token.first].end
        if is_rough:
            for token in tokens:
                token.is_name = self._vocabulary.usually_has_capital(token.text)
        else:
            self._tag(tokens, context.words, is_cut)
        after = _after(tokens, context)
        tokens = _with_figures(tokens)
        self._capitalise(tokens, opens_sentence=not context.words)
        return _finished(tokens, context), after

    def _tag(self, tokens: list[Token], before: Sequence[str], is_cut: bool) -> None:
        """The tagger starts afresh wherever the speaker has ended a sentence."""
        ends = [at + 1 for at, token in enumerate(tokens) if token.ends_sentence]
        for start, stop in pairwise([0, *ends, len(tokens)]):
            if words := [token for token in tokens[start:stop] if token.text]:
                marks, names = self._tagger.tag(
                    [*before, *(token.text for token in words)],
                    [token.gap_seconds for token in words[:-1]],
                    opens_sentence=len(before) < CONTEXT_WORDS,
                    is_cut=is_cut and stop not in ends,
                )
                for at, token in enumerate(words, len(before)):
                    token.mark, token.is_name = token.mark or marks[at], names[at]
            before = ()

    def _capitalise(self, tokens: list[Token], opens_sentence: bool) -> None:
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            word, is_name = token.text, token.is_name
            if word in self._spelling_of:
                token.text = self._spelling_of[word]
            elif word in _TITLES and following and following.is_name and not token.mark:
                token.text = _TITLES[word]
            elif word in _FIRST_PERSON:
                token.text = word.capitalize()
            elif word.islower() and word[0].isalpha():
                # At the start of a sentence the tagger cannot tell "it" from "IT".
                if self._vocabulary.usually_has_capital(word) if opens_sentence else is_name:
                    token.text = self._vocabulary.with_capitals(word)
                elif opens_sentence:
                    token.text = word.capitalize()
            opens_sentence = token.ends_sentence or (opens_sentence and not word)

    def _whispers_tokens(
        self, texts: Sequence[str], context: Context
    ) -> tuple[list[Token], Context]:
        """Whisper's capitals follow its own marks, so they are mended after a dictated one."""
        tokens = tokens_of(texts, self._obeys)
        before = Token("", 0, 0, context.mark, self._obeys and context.mark in (",", ":", ";"))
        for last, token in pairwise([before, *tokens]):
            word = token.text
            was_first = not token.first or texts[token.first - 1].endswith((".", "?", "!"))
            if not last.is_dictated or word[1:] != word[1:].lower():
                continue
            if last.ends_sentence:
                token.text = word[:1].upper() + word[1:]
            elif was_first and self._is_common(word.lower()):
                token.text = word.lower()
        return _finished(tokens, context), _after(tokens, context)

    def _is_common(self, word: str) -> bool:
        return word not in _FIRST_PERSON and self._vocabulary.usually_lacks_capital(word)


def _after(tokens: Sequence[Token], context: Context) -> Context:
    if not tokens:
        return context
    words = list(context.words)
    for token in tokens:
        if token.ends_sentence:
            words.clear()
        elif token.text:
            words.append(token.text.lower())
    return Context(tuple(words[-CONTEXT_WORDS:]), tokens[-1].mark[-1:])


def _with_figures(tokens: list[Token]) -> list[Token]:
    """A number may run over a mark that the tagger guessed, unless the speaker paused there."""
    result: list[Token] = []
    run: list[Token] = []
    for token in tokens:
        if "-" in token.text and NUMBER_WORDS.issuperset(parts := token.text.split("-")):
            run += [Token(part, token.first, token.stop) for part in parts[:-1]]
            token = replace(token, text=parts[-1])
        run.append(token)
        if token.is_dictated or (token.mark and token.gap_seconds > _NUMBER_GAP_SECONDS):
            result += _run_with_figures(run)
            run = []
    return result + _run_with_figures(run)


def _run_with_figures(run: list[Token]) -> list[Token]:
    for figure in reversed(list(figures([token.text for token in run]))):
        first, last = run[figure.first], run[figure.stop - 1]
        token = replace(last, text=figure.text, first=first.first, opening=first.opening)
        if figure.text.endswith(","):
            token.mark = ""
        run[figure.first : figure.stop] = [token]
    return run


def _finished(tokens: list[Token], context: Context) -> list[Token]:
    """Joins words at a dictated hyphen, and drops a first mark that the text already ends with."""
    result: list[Token] = []
    for token in tokens:
        if result and result[-1].mark == "-" and token.text:
            last = result.pop()
            token = replace(token, text=last.written + token.text, first=last.first)
        if result or token.text or token.written != context.mark or token.mark.isspace():
            result.append(token)
    return result


def _word(token: Token, words: Sequence[pb.Word]) -> pb.Word:
    parts = words[token.first : token.stop]
    confidence = math.prod(part.confidence for part in parts)
    return pb.Word(
        word=token.written, start=parts[0].start, end=parts[-1].end, confidence=confidence
    )
