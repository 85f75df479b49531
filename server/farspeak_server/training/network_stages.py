"""The stages of `farspeak train` that need PyTorch: the network, and an encoder's head."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from farspeak_server.acoustic.log_mel import suitable_design
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.checksums import sha256_of
from farspeak_server.models.model import Model
from farspeak_server.store.kinds import model_of
from farspeak_server.training import corpus_alignment
from farspeak_server.training.encoder import pretrained
from farspeak_server.training.encoder.encoded import EncodedPieces
from farspeak_server.training.encoder.head import HeadTraining, encode_corpus
from farspeak_server.training.encoder.teaching import TaughtPieces
from farspeak_server.training.network.learner import Schedule
from farspeak_server.training.network.network_training import Budget
from farspeak_server.training.network.on_features import FeatureTraining
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.variation import Strength, Variation
from farspeak_server.training.pipeline import Pipeline
from farspeak_server.training.topology import Aligned, Topology, build_topology
from farspeak_shared.errors import InputError
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_REALIGN_AT = 0.25
_FINE_TUNING = Schedule(matrix_rate=0.0015, other_rate=0.0003, cross_entropy=(0.2, 0.2))
_STRENGTH = Strength(room_share=0.45)
# A small corpus is encoded in several renderings, up to about five hours in all.
_ENCODED_FRAMES, _MOST_RENDERINGS = 1_800_000, 4


@dataclass(frozen=True)
class Plan:
    shape: Shape
    budget: Budget  # for each network
    encoder: dict[str, Tensor] | None = None
    encoder_hash: str = ""
    teacher: Model | None = None
    base_share: float = 0  # in the weights that fine-tuning ends with


def with_encoder(plan: Plan, encoder: str, front_end: FrontEnd) -> Plan:
    """Reads the encoder now, so that a bad one shows before any time is spent."""
    suitable_design(front_end, "--encoder")
    path = pretrained.find_weights(encoder)
    return replace(plan, encoder=pretrained.read_encoder(path), encoder_hash=sha256_of(path))


def with_teacher(plan: Plan, teacher: Model, base: Model) -> Plan:
    if teacher.kind.adapted_as != "encoder":
        raise teacher.cannot("teach")
    same_outputs = np.array_equal(teacher.units.hmm_of, base.units.hmm_of)
    if not same_outputs or teacher.front_end != base.front_end:
        raise InputError(f"--teacher: {teacher.name} was not built on a model like {base.name}")
    return replace(plan, teacher=teacher)


def write_model(
    writer: BundleWriter, pipeline: Pipeline, plan: Plan, aligning: Model | None, base: Model | None
) -> None:
    if plan.encoder is None:
        if base:
            _fine_tune(writer, pipeline, plan, aligning or base, base)
        else:
            _train_network(writer, pipeline, plan, aligning)
        return
    if base is None:
        made_from = (pipeline.corpus.identity, aligning and aligning.bundle.hash, plan.shape)
        base = model_of(
            pipeline.workspace.bundle(
                "quick",
                (made_from, pipeline.corpus.responses, plan.budget),
                lambda to: _train_network(to, pipeline, plan, aligning),
            )
        )
    _train_head(writer, pipeline, plan, aligning or base, base)


def _train_network(
    writer: BundleWriter, pipeline: Pipeline, plan: Plan, aligning: Model | None
) -> None:
    workspace, corpus, shape = pipeline.workspace, pipeline.corpus, plan.shape
    aligned, identity = pipeline.align(aligning)

    def write_topology(to: BundleWriter) -> None:
        build_topology(corpus, aligned, pipeline.phones, shape.output_count).save(to)

    def write_network(to: BundleWriter) -> None:
        to.include(pipeline.language)
        training.save(to)

    stored = workspace.bundle("topology", (identity, shape.output_count), write_topology)
    training = FeatureTraining.from_nothing(corpus, aligned, Topology.load(stored), shape)
    checkpoint = workspace.place("network", stored.hash, identity, shape)
    training.resume(checkpoint)
    if aligning is None:  # by then the network knows better than the mixtures
        training.run(plan.budget, checkpoint, until=_REALIGN_AT)
        early = workspace.bundle("early", checkpoint.name, write_network)
        training.realign(pipeline.align(model_of(early))[0])
    training.run(plan.budget, checkpoint)
    write_network(writer)


def _fine_tune(
    writer: BundleWriter, pipeline: Pipeline, plan: Plan, aligning: Model, base: Model
) -> None:
    aligned, identity = _align_for(base, pipeline, aligning)
    variation = Variation(pipeline.corpus, _STRENGTH)
    training = FeatureTraining.from_stored(base.bundle, aligned, variation, _FINE_TUNING)
    if teacher := plan.teacher and plan.teacher.bundle:
        encoded = _encoded(teacher, pipeline, plan, aligned, identity)
        training.learn_from(TaughtPieces(teacher, encoded, training.pieces, training.preparation))
    made_from = (base.bundle.hash, identity, teacher and teacher.hash)
    checkpoint = pipeline.workspace.place("network", *made_from)
    training.resume(checkpoint)
    training.run(plan.budget, checkpoint)
    training.move_back(plan.base_share)
    _include_acoustic(writer, pipeline, base)
    training.save(writer)


def _train_head(
    writer: BundleWriter, pipeline: Pipeline, plan: Plan, aligning: Model, quick: Model
) -> None:
    workspace, corpus = pipeline.workspace, pipeline.corpus
    aligned, identity = _align_for(quick, pipeline, aligning)

    def write_encoder(to: BundleWriter) -> None:
        assert plan.encoder is not None
        _include_acoustic(to, pipeline, quick)
        variation = Variation(corpus, _STRENGTH)
        pretrained.write_encoder(to, plan.encoder, aligned, quick.units, variation)

    made_from = (quick.bundle.hash, plan.encoder_hash, identity, corpus.responses)
    headless = workspace.bundle("encoder", made_from, write_encoder)
    pieces = _encoded(headless, pipeline, plan, aligned, identity)
    training = HeadTraining(headless, pieces, Schedule())
    checkpoint = workspace.place("head", headless.hash)
    training.resume(checkpoint)
    training.run(plan.budget, checkpoint)
    writer.include(headless)
    training.save(writer)


def _encoded(
    bundle: Bundle, pipeline: Pipeline, plan: Plan, aligned: Sequence[Aligned], identity: str
) -> EncodedPieces:
    """A head and a pupil that are trained in one workspace share this."""
    corpus = pipeline.corpus
    frame_count = sum(len(utterance.features) for utterance, _ in aligned)
    count = max(int(min(_ENCODED_FRAMES / frame_count, _MOST_RENDERINGS, plan.budget.epochs)), 1)
    variation, made_from = Variation(corpus, _STRENGTH), (identity, corpus.responses)
    return encode_corpus(bundle, aligned, variation, count, pipeline.workspace, made_from)


def _align_for(base: Model, pipeline: Pipeline, aligning: Model) -> tuple[Sequence[Aligned], str]:
    corpus_alignment.check_phones(pipeline.corpus, base)
    return pipeline.align(aligning, base.units.phones)


def _include_acoustic(writer: BundleWriter, pipeline: Pipeline, base: Model) -> None:
    """The base's network and tuning, with this run's dictionary and language model."""
    writer.include(pipeline.language)
    for name in base.bundle.file_names:
        if name.startswith(("network.", "units.", "training.")):
            shutil.copyfile(base.bundle.file(name), writer.file(name))
    described = base.bundle.description
    writer.description |= {
        x: described[x] for x in ("acoustic", "units", "search") if x in described
    }
    for key in ("sources", "licences"):
        writer.description[key] = list(dict.fromkeys(writer.description[key] + described[key]))
