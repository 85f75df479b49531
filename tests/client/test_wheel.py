"""The client's own distribution, installed where nothing of the server is."""

import os
import subprocess
import sys
import tomllib
import venv

import pytest

from support.material import ROOT


def run(*command, check=True, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def test_its_version_and_requirements_follow_the_whole_projects():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "client")
    )
    assert client["version"] == whole["version"]
    assert set(client["dependencies"]) < set(whole["dependencies"])


@pytest.mark.timeout(900)
def test_it_builds_without_cpp_and_talks_to_a_server(server, speech_file, unbroken, tmp_path):
    build = (sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    run(*build, ROOT / "client", env=os.environ | {"CXX": "false"})
    [wheel] = tmp_path.glob("*.whl")
    assert wheel.stat().st_size < 1_000_000
    venv.create(tmp_path / "device")
    programs = tmp_path / "device" / "bin"
    pip = (sys.executable, "-m", "pip", "--python", programs / "python")
    run(*pip, "install", "--no-compile", wheel)
    command = (programs / "farspeak", "transcribe", speech_file)
    assert run(*command, "--server", server.address, cwd=tmp_path).stdout == unbroken.text + "\n"
    protos = run(programs / "farspeak", "--proto-path", cwd=tmp_path).stdout.strip()
    compile_them = (sys.executable, "-m", "grpc_tools.protoc", "-I", protos, "-o", os.devnull)
    run(*compile_them, "farspeak/v1/recognizer.proto", cwd=tmp_path)
    assert "name a server with --server" in run(*command, check=False, cwd=tmp_path).stderr
