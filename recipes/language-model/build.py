"""Step four: mixes the models, prunes the mixture and packs it.

python recipes/language-model/build.py WORK OUTPUT
"""

import sys
from pathlib import Path

import written
from mixing import Component, mix, pruned, union
from sources import BOOKS, SOURCES

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.language.ngrams.packed import pack

WEIGHTS = {
    "written": 0.132,
    "cmu": 0.123,
    "requests": 0.011,
    "podcasts": 0.081,
    "monologues": 0.034,
    "meetings": 0.008,
    "conversations": 0.004,
    "chats": 0.012,
    "technical": 0.024,
    "economy": 0.033,
    "business": 0.044,
    "books0": 0.121,
    "books1": 0.147,
    "books2": 0.111,
    "books3": 0.114,
}
NGRAM_COUNT = 7_800_000
LEAST_GAIN = 2.5e-9
STEP_NATS = 1 / 8  # coarse, so that more n-grams fit in 20 MB
LICENCE = "CC BY-SA 4.0: Farspeak's English language model"  # since some of its texts are


def main(work, output):
    write(pruned(mixture(work), NGRAM_COUNT), work, output)


def mixture(work):
    components = [Component.load(work / f"{kind}.model") for kind in WEIGHTS]
    weights = list(WEIGHTS.values())
    chosen = [x.chosen(LEAST_GAIN / weight) for weight, x in zip(weights, components, strict=True)]
    return mix(weights, components, union(components, chosen))


def write(model, work, output):
    words = (work / "words.txt").read_text("utf-8").split("\n")
    table = model.table(words).restricted_to(set(words[:-1]))  # all but the unknown word
    with BundleWriter(output, kind="language", replace=True) as writer:
        pack(table, writer, STEP_NATS)
        writer.add_strings("guessed", (work / "guessed.txt").read_text("utf-8").split("\n"))
        base = written.bundle(work).description
        sources = [source.credit for source in (BOOKS, *SOURCES)]
        licences = [f"{source.licence}: {source.credit}" for source in (BOOKS, *SOURCES)]
        writer.description["sources"] = list(dict.fromkeys(base["sources"] + sources))
        writer.description["licences"] = list(
            dict.fromkeys([LICENCE, *base["licences"], *licences])
        )
    print([len(ngrams) for ngrams in table.orders])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
