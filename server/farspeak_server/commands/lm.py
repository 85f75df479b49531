"""`farspeak lm`."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.outputs import Overwrite, claim, writing
from farspeak_shared.text.text_files import decode_text, read_stream, read_text

app = typer.Typer(help="Make language models.", no_args_is_help=True)


@app.command("build")
def build(
    texts: Annotated[
        list[Path],
        typer.Argument(
            metavar="TEXT...", help="Prose, or one sentence per line; - is standard input."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The ARPA file; gzipped if it ends in .gz.")
    ],
    order: Annotated[
        int, typer.Option(min=1, max=6, help="The n-gram order. A higher one needs more text.")
    ] = 3,
    language: Annotated[str, typer.Option(help="The language in which digits are read.")] = "en",
    overwrite: Overwrite = False,
) -> None:
    """Estimate an n-gram language model with Kneser-Ney smoothing, for --lm."""
    from farspeak_server.language.ngrams.arpa import write_arpa
    from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences

    claim([output], overwrite, inputs=texts)
    # One copy of each word keeps a large text small.
    sentences = [
        tuple(map(sys.intern, words)) for path in texts for words in _sentences_of(path, language)
    ]
    table = estimate_from_sentences(sentences, order)
    with writing(output, overwrite) as draft:
        write_arpa(table, draft)
    sizes = ", ".join(f"{len(each)} {n}-grams" for n, each in enumerate(table.orders, 1))
    print(f"Wrote {output} from {len(sentences)} sentences: {sizes}. Use it with --lm.")


def _sentences_of(path: Path, language: str) -> Iterator[list[str]]:
    from farspeak_server.language.spoken import sentences
    from farspeak_server.language.written.reader import Reader

    if str(path) == "-":
        text = decode_text(read_stream(sys.stdin.buffer, "standard input"), "standard input")
    else:
        text = read_text(path)
    # Text that was prepared for another toolkit has its sentences marked already.
    text = text.replace("<s>", "").replace("</s>", "").strip()
    reader = Reader(language)
    found = filter(None, map(reader.usual_words, sentences(text)))
    if not (first := next(found, None)):
        raise InputError(f"{path}: holds no words")
    yield first
    yield from found
    for notice in reader.notices(str(path)):
        warnings.warn(notice, FarspeakWarning, stacklevel=1)
