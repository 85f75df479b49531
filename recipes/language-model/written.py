"""The component for written English: a trigram of books, older prose and CMU's model.

It is the one that Farspeak's first release shipped, and is read from the checkout's history. The
recipe at that commit makes it from its texts.
"""

import subprocess
from pathlib import Path

import pocketsphinx

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.language.ngrams.packed import unpack
from farspeak_server.language.ngrams.sphinx_lm import read_language_model

KIND = "written"
COMMIT = "367a188"
FOLDER = "server/farspeak_server/models/shipped/english"
CMU = Path(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))


def bundle(work: Path) -> Bundle:
    folder, checkout = work / KIND, Path(__file__).parents[2]
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", f"{COMMIT}:{FOLDER}"], cwd=checkout)
        folder.mkdir()
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    return Bundle(folder)


# CMU's also counts by itself, since it suits casual speech far better than the books beside it.
TRIGRAMS = {KIND: lambda work: unpack(bundle(work)), "cmu": lambda work: read_language_model(CMU)}
