"""Every command refuses to overwrite, and does so before it looks at its inputs."""

import pytest

from support.servers import farspeak


@pytest.mark.parametrize(
    ("line", "taken"),
    [
        ("transcribe absent.wav --output-dir out --format srt", "out/absent.srt"),
        ("loadtest absent.wav --report farspeak-loadtest.html", "farspeak-loadtest.html"),
        ("lm build absent.txt -o notes.arpa", "notes.arpa"),
        ("graph export --name absent HCLG.fst", "HCLG.fst"),
        ("graph export --name absent HCLG.fst", "HCLG.words.txt"),
        ("align absent.wav absent.txt --cut clips", "clips/manifest.tsv"),
    ],
)
def test_an_output_that_exists_is_refused_first(line, taken, server, tmp_path):
    (path := tmp_path / taken).parent.mkdir(exist_ok=True)
    path.write_text("corrected")
    options = {"cwd": tmp_path, "env": {"FARSPEAK_SERVER": server.address}}
    refused = farspeak(*line.split(), **options)
    assert refused.returncode == 1 and "--overwrite" in refused.stderr
    failed = farspeak(*line.split(), "--overwrite", **options)
    assert failed.returncode == 1 and "absent" in failed.stderr
    assert [x.read_text() for x in tmp_path.rglob("*") if x.is_file()] == ["corrected"]


def test_a_load_report_with_no_name_gets_a_free_one(server, speech_file, tmp_path):
    (first := tmp_path / "farspeak-loadtest.html").write_text("yesterday's")
    flags = ["--server", server.address, "--sessions", 1, "--seconds", 0.5]
    done = farspeak("loadtest", speech_file, *flags, cwd=tmp_path)
    assert "The report is in farspeak-loadtest-2.html" in done.stderr
    assert "<html" in (tmp_path / "farspeak-loadtest-2.html").read_text()
    assert first.read_text() == "yesterday's"
