"""The stages of `farspeak train` that need no PyTorch: the corpus, mixtures and alignments."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from farspeak_server.acoustic.mixtures.channel_mixture import with_channel
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language.lexicon import read_dictionary
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from farspeak_server.language.ngrams.sphinx_lm import read_language_model
from farspeak_server.language.saving import add_language
from farspeak_server.models.model import Model, save_front_end
from farspeak_server.store import english
from farspeak_server.store.kinds import model_of
from farspeak_server.store.store import Store
from farspeak_server.training import corpus_alignment
from farspeak_server.training.corpus import Corpus, load_corpus, transcript_words
from farspeak_server.training.flat_start import train_mixtures
from farspeak_server.training.topology import Aligned
from farspeak_server.training.workspace import Workspace
from farspeak_shared.text.manifest import Entry
from farspeak_shared.text.text_files import read_bytes
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_SILENCE = "SIL"


@dataclass(frozen=True)
class Language:
    tag: str
    dictionary: Path | None = None  # CMU's English one if none
    # If none, the general English one for CMU's dictionary, or else a trigram of the transcripts.
    language_model: Path | None = None


class Pipeline:
    """Checks the corpus when it is made. Each stage is read from the workspace if it is there."""

    def __init__(
        self,
        entries: Sequence[Entry],
        language: Language,
        front_end: FrontEnd,
        workspace: Workspace,
        rooms: Sequence[Path] = (),
    ) -> None:
        self.workspace = workspace
        self.language = _language_bundle(entries, language, front_end, workspace)
        model = model_of(self.language)
        self.phones = [_SILENCE, *(each for each in model.lexicon.phones if each != _SILENCE)]
        self.corpus = replace(load_corpus(entries, model, workspace), responses=rooms)
        print(_summary(self.corpus), file=sys.stderr)

    def write_mixtures(self, writer: BundleWriter) -> None:
        mixtures = train_mixtures(self.corpus, self.phones)
        align = corpus_alignment.with_mixtures(self.corpus, mixtures)
        corpus_alignment.align_corpus(self.corpus, self.workspace, "mixtures", lambda: align)
        writer.include(self.language)
        mixtures.units.save(writer)
        with_channel(mixtures.tables, mixtures.units, self.corpus.front_end).save(writer)

    def align(
        self, model: Model | None, phones: list[str] | None = None
    ) -> tuple[list[Aligned], str]:
        """With that model, or else from a flat start. Also gives a name for the result."""
        corpus, phones = self.corpus, phones or self.phones

        def make_align() -> corpus_alignment.Align:
            if model:
                return corpus_alignment.with_model(corpus, model, phones)
            return corpus_alignment.with_mixtures(corpus, train_mixtures(corpus, self.phones))

        aligned_by = model.bundle.hash if model else "mixtures"
        aligned_by += "" if phones == self.phones else " ".join(phones)
        aligned = corpus_alignment.align_corpus(corpus, self.workspace, aligned_by, make_align)
        return aligned, corpus.identity + aligned_by


def _language_bundle(
    entries: Sequence[Entry], language: Language, front_end: FrontEnd, workspace: Workspace
) -> Bundle:
    """All of the model but its acoustic part."""
    files = [path and read_bytes(path) for path in (language.dictionary, language.language_model)]
    texts = [each.text for each in entries]

    def make(writer: BundleWriter) -> None:
        if language.dictionary or language.language_model:
            path = language.dictionary
            lexicon = read_dictionary(path) if path else english.dictionary()
            if language.language_model:
                table = read_language_model(language.language_model)
            else:
                sentences = [transcript_words(text, lexicon, language.tag) for text in texts]
                table = estimate_from_sentences(filter(None, sentences), 3)
            add_language(writer, lexicon, table)
        else:
            writer.include(Store().english())
        writer.description["language"] = language.tag
        save_front_end(writer, front_end)

    made_from = (english.REVISION, language.tag, files, texts, front_end.SerializeToString())
    return workspace.bundle("language", made_from, make)


def _summary(corpus: Corpus) -> str:
    frame_count = sum(len(each.features) for each in corpus.utterances)
    minutes = frame_count * corpus.front_end.frame_step / corpus.front_end.sample_rate / 60
    noise_count = sum(not each.words for each in corpus.utterances)
    return (
        f"{len(corpus.utterances)} recordings ({noise_count} of plain noise), "
        f"{minutes:.1f} minutes, {len(corpus.pronunciations)} different words"
    )
