import os
import re
import subprocess
import sys

START = "from farspeak_server.training.network.preparation import start_torch; start_torch(None)"


def test_waiting_threads_do_not_spin():
    """As OpenMP itself reports when it loads."""
    variables = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    variables["OMP_DISPLAY_ENV"] = "VERBOSE"
    done = subprocess.run([sys.executable, "-c", START], env=variables, capture_output=True)
    assert set(re.findall(rb"GOMP_SPINCOUNT = '(\d+)'", done.stderr)) == {b"0"}, done.stderr
