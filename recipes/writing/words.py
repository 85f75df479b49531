"""Step two: picks the vocabulary, and takes its first embeddings from a cased BERT.

python recipes/writing/words.py WORK
"""

import sys
from pathlib import Path

import numpy as np
from examples import SHARES
from huggingface_hub import hf_hub_download
from safetensors import safe_open
from texts import STOP
from tokenizers import BertWordPieceTokenizer

from farspeak_server.stages.writing.vocabulary import LEVEL_SHARES, OWN_ROWS, Vocabulary

BERT = "google-bert/bert-base-cased"
BERT_REVISION = "cd5ef92a9fb2f889e972770a36d4ed042daf221e"
BERT_USES = 3  # a spelling in BERT's vocabulary counts as so many uses
MIN_USES = 3
WIDTH = 80


def main(work):
    forms = (work / "forms.txt").read_text().split("\n")
    uses, weights = np.zeros(len(forms)), np.zeros(len(forms))
    for kind, share in SHARES.items():
        with np.load(work / f"{kind}.npz") as text:
            ids, inside = text["forms"], np.roll(text["marks"], 1) < STOP
        uses += np.bincount(ids[inside], minlength=len(forms))
        weights += share * np.sqrt(np.bincount(ids, minlength=len(forms)) / len(ids))

    pieces = BertWordPieceTokenizer(from_bert("vocab.txt"), lowercase=False)
    spellings, weight_of = {}, {}
    of_bert = [(x, BERT_USES, 0) for x in sorted(pieces.get_vocab()) if x.isalpha()]
    for form, count, weight in [*zip(forms, uses, weights, strict=True), *of_bert]:
        if form.isascii() and form.replace("'", "").isalpha():
            counts = spellings.setdefault(form.lower(), {})
            counts[form] = counts.get(form, 0) + count
            weight_of[form.lower()] = weight_of.get(form.lower(), 0) + weight
    words = [word for word, counts in spellings.items() if sum(counts.values()) >= MIN_USES]
    words.sort(key=lambda word: -weight_of[word])
    words = sorted(words[:OWN_ROWS]) + sorted(words[OWN_ROWS:])
    Vocabulary.write(work / "words.xz", (entry(word, spellings[word]) for word in words))

    usual = [max(spellings[word], key=spellings[word].get) for word in words[:OWN_ROWS]]
    np.save(work / "embeddings.npy", embeddings(usual, pieces))
    print(len(words), "words")


def entry(word, counts):
    capitals = {form: count for form, count in counts.items() if form != word}
    level = np.searchsorted(LEVEL_SHARES, sum(capitals.values()) / sum(counts.values()))
    spelling = max(capitals, key=capitals.get, default=word)
    is_plain = spelling == word.capitalize() or capitals.get(spelling, 0) < MIN_USES
    return level, word if is_plain else spelling


def embeddings(spellings, pieces):
    """The principal components of the mean of each word's pieces."""
    with safe_open(from_bert("model.safetensors"), "np") as weights:
        table = weights.get_tensor("bert.embeddings.word_embeddings.weight")
    rows = np.array([table[pieces.encode(x).ids[1:-1]].mean(0) for x in spellings])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows -= rows.mean(0)
    rows = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -WIDTH:]
    return rows / rows.std()


def from_bert(name):
    return hf_hub_download(BERT, name, revision=BERT_REVISION)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
