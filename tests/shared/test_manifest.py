import unicodedata

import pytest

from farspeak_shared.errors import InputError
from farspeak_shared.text.manifest import Entry, read_manifest, write_manifest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "path\ttext\tspeaker\né a.wav\tgo, left\tann\nb.wav\t\t\n",
        "\r\n Speaker \tPATH\tText\r\nann\té a.wav\tgo,  left\r\n\t\t\r\n\tb.wav",
        'Path,Text,Speaker,Notes\r\né a.wav, "go, left",ann,x\r\n,,,\r\nb.wav,,,\r\n',
        'path;text;speaker\né a.wav;"go,\nleft";ann\nb.wav;;',
        'path\ttext\tspeaker\r\né a.wav\t"go,\n\nleft"\tann\r\nb.wav\t\t\r\n',
    ],
)
def test_tables_as_people_save_them(text, encoding, tmp_path):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    assert read_manifest(tmp_path / "list") == [
        Entry(tmp_path / "é a.wav", "go, left", "ann"),
        Entry(tmp_path / "b.wav", ""),
    ]


@pytest.mark.parametrize(
    ("table", "texts"),
    [
        ('path\ttext\na\t"well then\nb\t"no," he said\n', ['"well then', '"no," he said']),
        ('path\ttext\na\t"well then\nb\nc\tno more"\n', ['"well then', "", 'no more"']),
        ('path\ttext\tage\na\t"well\t20\nb\tthen"\t30\n', ['"well', 'then"']),
        ('text\tpath\tnote\nwell\ta\t"loud\nthen"\tb\t\n', ["well", 'then"']),
        ('path\ttext\na\t"well\nb\t"say\n""no"""\nc\t"end', ['"well', 'say "no"', '"end']),
    ],
)
def test_a_stray_quotation_mark_swallows_no_rows(table, texts, tmp_path):
    (tmp_path / "list").write_text(table)
    assert [entry.text for entry in read_manifest(tmp_path / "list")] == texts


def test_a_name_is_found_with_decomposed_accents(tmp_path):
    name = unicodedata.normalize("NFD", "é.wav")
    (tmp_path / name).touch()
    (tmp_path / "list").write_text(f"path\ttext\n{name}\tyes\n")
    assert read_manifest(tmp_path / "list")[0].path.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("path,words\na,b", "no column 'text'"),
        ("path,text,Text\na,b,c", "'text' appears twice"),
        ("path,text\n", "lists no recordings"),
        ("path,text\n\na,one, two", "line 3: more cells"),
        ("path,text\n,one", "line 2: no path"),
        ('path\ttext\na\t"one\ntwo"\n\tthree', "line 4: no path"),
        ('path,text\na,"one\nb,two', "line 2: not valid CSV"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=message):
        read_manifest(tmp_path / "list")


def test_what_is_written_reads_back(tmp_path):
    entries = [Entry(tmp_path / "clips" / "a b.wav", '"quoted" words', "ann")]
    write_manifest(tmp_path / "list.tsv", entries)
    assert read_manifest(tmp_path / "list.tsv") == entries


@pytest.mark.parametrize("above", ["sep=;\n", "Recordings of May\nExported\ttoday\n\n"])
def test_rows_above_the_header_are_passed_over(tmp_path, above):
    (tmp_path / "m.csv").write_text(f"{above}Path;Text\na.wav;go, left\n")
    assert read_manifest(tmp_path / "m.csv") == [Entry(tmp_path / "a.wav", "go, left")]
