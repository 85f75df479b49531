"""The component for written English: a trigram of books, older prose and CMU's model.

It is the one that Farspeak's first release shipped, and is read from the checkout's history. The
recipe at that commit makes it from its texts.
"""

import subprocess
from pathlib import Path

from farspeak_server.bundles.bundle import Bundle
from farspeak_server.language.ngrams.packed import unpack
from farspeak_server.store import english

KIND = "written"
COMMIT = "367a188"
FOLDER = "server/farspeak_server/models/shipped/english"


def bundle(work: Path) -> Bundle:
    folder, checkout = work / KIND, Path(__file__).parents[2]
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", f"{COMMIT}:{FOLDER}"], cwd=checkout)
        folder.mkdir()
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    return Bundle(folder)


# CMU's also counts by itself, since it suits casual speech far better than the books beside it.
TRIGRAMS = {KIND: lambda work: unpack(bundle(work)), "cmu": lambda work: english.cmu_trigram()}
