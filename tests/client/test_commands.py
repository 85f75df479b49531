import json
import os
import signal
import subprocess

from support.servers import COMMAND, farspeak


def test_files_go_on_past_a_bad_one(server, speech_file, unbroken, tmp_path):
    (tmp_path / "empty é.wav").touch()
    files = [speech_file, tmp_path / "empty é.wav", "-"]
    with speech_file.open("rb") as stdin:
        done = farspeak(
            "transcribe", "--server", server.address, "--format", "jsonl", *files, stdin=stdin
        )
    first, failed, piped = map(json.loads, done.stdout.splitlines())
    assert first["segments"] == piped["segments"] == unbroken.to_json()["segments"]
    assert failed == {"file": str(files[1]), "error": f"{files[1]}: the file is empty"}
    assert (done.returncode, done.stderr) == (1, f"farspeak: error: {failed['error']}\n")


def test_partials_turn_into_a_final_in_a_log(server, clips, tmp_path):
    done = farspeak(
        *("transcribe", "--partials", "--real-time", clips[0][0]),
        *("--format", "srt", "--output-dir", tmp_path),
        env={"FARSPEAK_SERVER": server.address},
    )
    *_, final = lines = done.stderr.splitlines()
    assert lines[0].startswith("partial") and final.startswith("final")
    assert final.split()[-1] == (tmp_path / f"{clips[0][0].stem}.srt").read_text().split()[-1]


def test_a_fault_common_to_all_files_is_said_once(server, speech_file):
    done = farspeak(
        "transcribe", "--server", server.address, "--model", "elvish", *[speech_file] * 9
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("\n") == 1 and "elvish" in done.stderr


def test_ctrl_c_ends_a_wait_on_a_pipe_quietly(server, speech_file):
    command = [*COMMAND, "transcribe", "--server", server.address, "--partials", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(speech_file.read_bytes()[:-2])
        process.stdin.flush()
        assert process.stderr.readline().startswith((b"partial", b"final"))
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
        assert process.wait() == 130


def test_a_closed_pipe_is_no_error_message(server):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, "model", "list", "--server", server.address]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


def test_models_are_listed(server):
    done = farspeak("model", "list", "--server", server.address, "--format", "jsonl")
    models = {model["name"]: model for model in map(json.loads, done.stdout.splitlines())}
    assert models["en-us-gmm"]["language"] == "en-US"
    assert sum(model["is_default"] for model in models.values()) == 1


def test_help_names_the_commands_of_both_packages():
    listed = {line.split()[0] for line in farspeak("--help").stdout.splitlines() if line.strip()}
    assert listed >= {"transcribe", "listen", "evaluate", "loadtest", "model", "serve", "match"}


def test_evaluate_counts_errors_and_failures(server, speech_file, unbroken, tmp_path):
    rows = [f"{speech_file},{unbroken.text.upper()} extra,ann", "gone.wav,anything,bob"]
    (tmp_path / "list.csv").write_text("\n".join(["path,text,speaker", *rows]))
    done = farspeak(
        "evaluate", tmp_path / "list.csv", "--server", server.address, "--format", "json"
    )
    figures, words = json.loads(done.stdout), len(unbroken.text.split()) + 1
    assert (figures["files"], figures["failed"], done.returncode) == (2, 1, 1)
    assert (figures["words"], figures["deletions"], figures["errors"]) == (words + 1, 2, 2)
    assert figures["wer"] == round(200 / (words + 1), 2)
    rates = {speaker: own["wer"] for speaker, own in figures["speakers"].items()}
    assert rates == {"ann": round(100 / words, 2), "bob": 100}


def test_a_blank_line_for_a_rejected_command_is_explained(server, clips, tmp_path):
    (tmp_path / "only.txt").write_text("open the pod bay doors")
    flags = ["--server", server.address, "--grammar", tmp_path / "only.txt"]
    done = farspeak("transcribe", *flags, clips[0][0])
    assert done.stdout == "\n" and "nearest words were 'open the pod bay doors'" in done.stderr
