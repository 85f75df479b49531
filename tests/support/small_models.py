"""Writes tiny models in other toolkits' formats, with what the real ones at hand do not use."""

import struct

import numpy as np

from support.korean import write_phone_loop


def _text(*numbers):
    return " ".join(f"{number:g}" for number in np.ravel(numbers))


def write_htk(folder):
    """Word-internal triphones with tied states, two Gaussians a state, and two tee models."""
    rng = np.random.default_rng(1)

    def gaussian():
        return f'<MEAN> 6 {_text(rng.integers(-9, 9, 6))} ~v "floor" <GCONST> 1.5'

    def state():
        return f"<NUMMIXES> 2 <MIXTURE> 1 0.25 {gaussian()} <MIXTURE> 2 0.75 {gaussian()}"

    def hmm(name, *states, transitions='~t "plain"'):
        listed = " ".join(f"<STATE> {number} {each}" for number, each in enumerate(states, 2))
        size = len(states) + 2
        return f'~h "{name}" <BeginHMM> <NumStates> {size} {listed} {transitions} <EndHMM>'

    tee = "<TRANSP> 3 0 0.5 0.5 0 0.75 0.25 0 0 0"
    macros = [
        "~o <STREAMINFO> 1 6 <VECSIZE> 6<NULLD><MFCC_E_D><DIAGC>",
        '~v "floor" <VARIANCE> 6 4 4 4 1 1 1',
        '~t "plain" <TRANSP> 4 0 1 0 0 0 0.5 0.5 0 0 0 0.5 0.5 0 0 0 0',
        f'~s "shared" {state()}',
    ]
    hmms = [hmm(name, '~s "shared"', state()) for name in ("sil", "a+b", "a-b+a", "b-a", "b")]
    hmms += [hmm(name, gaussian(), transitions=tee) for name in ("sp", "q")]
    files = {
        "macros": macros,
        "hmmdefs": hmms,
        "tiedlist": ["sil", "sp", "q", "b", "a+b", "a-b+a", "b-a", "a-b b", "a b-a"],
        "dict": ["ABA [aba] 0.5 a b a sp", r"\'B b q sil", "SENT-END [] sil", r"\303\211 a"],
        "config": ["# coding", "HPARM: NUMCEPS = 2", "SOURCERATE=1250.0", "TARGETKIND = MFCC_E"],
    }
    folder.mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


def _kaldi(*items):
    """Strings are tokens. A list is a list of integers, and an array a vector or a matrix."""
    parts = []
    for item in items:
        if isinstance(item, str):
            parts.append(f"{item} ".encode())
        elif isinstance(item, int | float):
            parts.append(struct.pack("<bi" if isinstance(item, int) else "<bf", 4, item))
        elif isinstance(item, list):
            parts.append(_kaldi(len(item)) + np.array(item, "<i4").tobytes())
        elif isinstance(item, np.ndarray):
            kind = "FV" if item.ndim == 1 else "FM"
            parts.append(_kaldi(kind, *item.shape) + item.astype("<f4").tobytes())
        else:
            parts.append(item)
    return b"".join(parts)


_NODES = b"""<Nnet3> \n\
input-node name=ivector dim=3
input-node name=input dim=8
dim-range-node name=low input-node=input dim-offset=1 dim=4
dim-range-node name=copy input-node=input dim-offset=1 dim=4
component-node name=delta component=delta input=Append(low, Sum(Offset(Scale(-1, copy), -2), \
Offset(low, 2)))
component-node name=a component=a input=Append(Offset(delta, -1), Offset(delta, 4), \
ReplaceIndex(ivector, t, 0))
component-node name=order component=order input=a
component-node name=b component=b input=Append(Offset(order, -30), Offset(order, 3))
output-node name=output input=b objective=linear

"""


def write_vosk(folder):
    """Three phones, over normalised filterbank features, a delta layer, an i-vector and priors."""
    rng = np.random.default_rng(1)

    def component(name, kind, *fields):
        return "<ComponentName>", name, f"<{kind}Component>", *fields, f"</{kind}Component>"

    def affine(name, *shape):
        weights, biases = rng.normal(0, 0.3, shape), rng.normal(size=shape[0])
        return component(name, "FixedAffine", "<LinearParams>", weights, "<BiasParams>", biases)

    model = [
        *("<TransitionModel>", "<Topology>", [1, 2, 3], [-1, 0, 0, 0], 1),
        *(2, 0, 2, 0, 0.5, 1, 0.5, -1, 0, "</Topology>"),
        *("<Triples>", 3, 1, 0, 0, 2, 0, 1, 3, 0, 2, "</Triples>"),
        *("<LogProbs>", np.full(7, -0.7), "</LogProbs>", "</TransitionModel>"),
        *(_NODES, "<NumComponents>", 4),
        *component("delta", "NoOp", "<Dim>", 8, "<BackpropScale>", 1.0),
        *affine("a", 4, 19),
        *component("order", "Permute", "<ColumnMap>", [2, 0, 3, 1]),
        *affine("b", 3, 8),
        *("</Nnet3>", "<LeftContext>", 33, "<RightContext>", 9),
        *("<Priors>", np.array([0.5, 0.3, 0.2])),
    ]
    background = [
        *("<DiagGMM>", "<GCONSTS>", np.zeros(8), "<WEIGHTS>", np.full(8, 1 / 8)),
        *("<MEANS_INVVARS>", np.array([[np.cos(n), np.sin(n)] for n in range(8)])),
        *("<INV_VARS>", np.ones((8, 2)), "</DiagGMM>"),
    ]
    precision = _kaldi("FP", 2) + np.array([1, 0.2, 2], "<f4").tobytes()
    extractor = [
        *("<IvectorExtractor>", "<w>", np.zeros((0, 0)), "<w_vec>", np.full(8, 1 / 8)),
        *("<M>", 8, *rng.normal(0, 0.3, (8, 2, 3)), "<SigmaInv>", *[precision] * 8),
        *("<IvectorOffset>", 2.0, "</IvectorExtractor>"),
    ]
    statistics = f" [\n {_text([150] * 8)} 10\n {_text([2500] * 8)} 0 ]\n".encode()
    files = {
        "am/final.mdl": _kaldi(b"\0B", *model),
        "am/global_cmvn.stats": statistics,
        "conf/fbank.conf": b"--num-mel-bins=8\n--dither=0 # as measured\n",
        "conf/model.conf": b"--acoustic-scale=1\n--frame-subsampling-factor=3\n--beam=50\n"
        b"--lattice-beam=0.01\n--endpoint.silence-phones=9\n",
        "ivector/final.dubm": _kaldi(b"\0B", *background),
        "ivector/final.ie": _kaldi(b"\0B", *extractor),
        "ivector/final.mat": _kaldi(b"\0B", rng.normal(0, 0.05, (2, 24))),
        "ivector/global_cmvn.stats": statistics,
        "ivector/online_cmvn.conf": b"",
        "ivector/splice.conf": b"--left-context=1\n--right-context=1\n",
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (folder / "graph").mkdir()
    return write_phone_loop(folder)
