"""`farspeak adapt` from end to end: a model for one speaker, and a measure of what it gained."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.language.ngrams.arpa import write_arpa
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from farspeak_server.language.request import Request, Text
from farspeak_server.models.model import Model
from farspeak_server.search import dynamic
from farspeak_server.search.seam import Prepared
from farspeak_server.store.kinds import model_of
from farspeak_server.training import corpus_alignment
from farspeak_server.training.adapt_mixtures import adapt_mixtures
from farspeak_server.training.corpus import Utterance, load_corpus, sample
from farspeak_server.training.topology import Aligned
from farspeak_server.training.workspace import Workspace
from farspeak_shared.errors import InputError
from farspeak_shared.progress import progress
from farspeak_shared.text.manifest import Entry
from farspeak_shared.text.scoring import Score, score_all
from farspeak_shared.text.text_files import read_text

_LEAST_SENTENCES = 3
_HELD_BACK_SHARE = 0.2
_MOST_HELD_BACK_FRAMES = 30_000
_NEVER_MS = 3_600_000


@dataclass(frozen=True)
class Outcome:
    held_back_count: int
    before: Score
    after: Score


class Adaptation:
    def __init__(self, base: Model, entries: Sequence[Entry], workspace: Workspace) -> None:
        self._base = base
        self._workspace = workspace
        phones = base.units.phones
        self._corpus = corpus = load_corpus(entries, base, workspace)
        self._aligned = corpus_alignment.align_corpus(
            corpus, workspace, "", lambda: corpus_alignment.with_model(corpus, base, phones)
        )
        self._spoken = [utterance for utterance, _ in self._aligned if utterance.words]
        if len(self._spoken) < _LEAST_SENTENCES:
            raise InputError(
                f"adapting needs {_LEAST_SENTENCES} usable recordings or more, since some are "
                f"held back; the manifest has {len(self._spoken)}"
            )

    def try_out(self) -> Outcome:
        """Adapts without some of the sentences, and recognises those before and after."""
        frame_count = int(sum(len(each.features) for each in self._spoken) * _HELD_BACK_SHARE)
        held_back = sample(self._spoken, min(frame_count, _MOST_HELD_BACK_FRAMES))
        held_back = held_back[: len(self._spoken) // 2]
        rest = [pair for pair in self._aligned if pair[0] not in held_back]
        trial = model_of(self._workspace.bundle("trial", "", lambda to: self._adapt(rest, to)))
        with progress("Recognising the sentences that were held back"):
            prepared = self._prepare()
            before, after = (_score(each, prepared, held_back) for each in (self._base, trial))
        return Outcome(len(held_back), before, after)

    def write(self, writer: BundleWriter) -> None:
        """The model learns from every sentence, and needs nothing of its base afterwards."""
        self._adapt(self._aligned, writer)

    def _adapt(self, aligned: Sequence[Aligned], writer: BundleWriter) -> None:
        base = self._base
        writer.include(base.bundle)
        if base.kind.adapted_as == "mixtures":
            with progress("Adapting the mixtures"):
                adapt_mixtures(MixtureTables.load(base.bundle), base.units, aligned).save(writer)
            return
        from farspeak_server.training.adapt_network import adapt_head, adapt_network

        if base.kind.adapted_as == "encoder":
            adapt_head(base, self._corpus, aligned, self._workspace, writer)
        else:
            adapt_network(base, self._corpus, aligned, writer)

    def _prepare(self) -> Prepared:
        """A model with no language model of its own is measured with a loop of the words read."""
        request = Request(endpoint_ms=_NEVER_MS, max_utterance_ms=_NEVER_MS)
        if not self._base.has("ngrams"):
            path = self._workspace.folder / "words.arpa"
            write_arpa(estimate_from_sentences([each.words for each in self._spoken], 1), path)
            request = replace(request, lm=Text(path.name, read_text(path)))
        return dynamic.prepare(self._base, request)


def _score(model: Model, prepared: Prepared, utterances: Sequence[Utterance]) -> Score:
    texts = []
    for utterance in utterances:
        search = prepared.start()
        search.advance(corpus_alignment.whole_scores(model, utterance.frames()))
        texts.append(" ".join(each.word for part in search.finish() for each in part.words))
    return score_all([" ".join(each.words) for each in utterances], texts)
