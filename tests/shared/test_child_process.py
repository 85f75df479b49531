import signal

import pytest

from farspeak_shared.child_process import ChildProcess

OBEDIENT = """
import os, sys, time
from farspeak_shared.child_process import when_parent_ends
when_parent_ends(lambda: os._exit(7))
print(*sys.argv[1:], os.getsid(0) == os.getpid(), flush=True)
time.sleep(60)
"""


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    (tmp_path / "obedient.py").write_text(OBEDIENT)
    (tmp_path / "stubborn.py").write_text("import time; time.sleep(60)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.parametrize("is_detached", [False, True])
def test_a_child_gets_its_arguments_and_ends_when_its_input_closes(is_detached):
    child = ChildProcess("obedient", "a", 1, is_detached=is_detached)
    assert child.output.readline().decode() == f"a 1 {is_detached}\n"
    child.close(grace_seconds=50)
    assert child.returncode == 7


def test_a_child_that_outstays_its_grace_is_killed():
    child = ChildProcess("stubborn")
    child.close(grace_seconds=0.1)
    assert child.returncode == -signal.SIGKILL


def test_an_error_in_the_parent_ends_the_child():
    with pytest.raises(KeyError), ChildProcess("stubborn") as child:
        raise KeyError
    assert child.returncode == -signal.SIGKILL and child.output.closed
