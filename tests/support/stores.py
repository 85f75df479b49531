"""A server on the small models that the first release stored, beside the built-in ones."""

import os
import tarfile
import time
from pathlib import Path

from support.material import ROOT
from support.servers import Server


class StoredServer(Server):
    def __init__(self, home):
        with tarfile.open(ROOT / "tests/compatibility/store-1.tar.xz") as archive:
            archive.extractall(home, filter="data")
        builtin = Path(os.environ["FARSPEAK_HOME"], "builtin")
        builtin.mkdir(parents=True, exist_ok=True)
        (home / "builtin").symlink_to(builtin)
        self.home = home
        super().__init__(env={"FARSPEAK_HOME": str(home)})

    def wait_for_event(self, name):
        deadline = time.monotonic() + 60
        while not any(f'"event": "{name}"' in line for line in self.log):
            assert time.monotonic() < deadline, self.log
            time.sleep(0.01)
