"""Every command that has no server starts one, so what it imports is paid for each time."""

import subprocess
import sys


def test_the_private_server_loads_no_library_that_few_sessions_need():
    code = "import sys, farspeak_server.__main__; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "farspeak_server.service.sessions.session" in loaded
    assert not {"aiohttp", "av", "ctranslate2", "lark", "num2words", "onnx", "torch"} & loaded
