"""OpenAI's Whisper base from Hugging Face, converted once with CTranslate2's own command."""

import functools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

_FOLDER = Path(__file__).resolve().parents[2] / "build" / "whisper-base"


@functools.cache
def _convert() -> bool:
    _FOLDER.parent.mkdir(exist_ok=True)
    with FileLock(_FOLDER.with_suffix(".lock")):
        if not _FOLDER.exists():
            draft = _FOLDER.with_suffix(".draft")
            command = [Path(sys.executable).with_name("ct2-transformers-converter"), "--force"]
            command += ["--model", "openai/whisper-base", "--quantization", "float16"]
            command += ["--copy_files", "tokenizer.json", "--output_dir", draft]
            if subprocess.run(command, stdout=sys.stderr).returncode == 0:
                draft.rename(_FOLDER)
    return _FOLDER.exists()


def copy_whisper_base(folder: Path) -> Path:
    if not _convert():
        pytest.skip("needs openai/whisper-base, which could not be downloaded or converted")
    return shutil.copytree(_FOLDER, folder, dirs_exist_ok=True)
