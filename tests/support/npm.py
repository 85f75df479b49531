"""The npm package as a user gets it: packed, and installed in an app outside the checkout."""

import json
import os
import shutil
import subprocess

import pytest
from filelock import FileLock

from support.gateways import TOKEN
from support.material import ROOT, need_program

PACKAGE = ROOT / "client" / "js"
_PRELUDE = """
    import * as farspeak from "farspeak-client";
    import fs from "node:fs";
    const given = JSON.parse(process.argv[1]);
    const connect = (options) => new farspeak.Client(given.address, options);
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const failure = (work) => Promise.resolve().then(work)
        .then(() => undefined, (error) => ({ ...error, message: error.message }));
    async function all(items, list = []) {
        for await (const item of items) list.push(item);
        return list;
    }
"""


class App:
    """Several test processes may share `parent`."""

    def __init__(self, parent):
        self._node, self._npm = need_program("node", "nodejs"), need_program("npm", "npm")
        self.folder, self._source = parent / "app", parent / "client" / "js"
        with FileLock(parent / "npm.lock"):
            if not (self.folder / "package-lock.json").exists():
                self._install()

    def tool(self, name):
        """One of those that the package's lock file pins."""
        return self._source / "node_modules" / ".bin" / name

    def node(self, server, *arguments, **options):
        """Starts Node in the app, with what it needs to be let in by that server."""
        variables = {"FARSPEAK_TOKEN": TOKEN, "FARSPEAK_TLS_CA": str(server.ca)} if server else {}
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        settings = {"cwd": self.folder, "env": os.environ | variables, **pipes, **options}
        return subprocess.Popen([self._node, *map(str, arguments)], **settings)

    def start(self, server, body, **given):
        """Runs the body of an async function, and prints its result as JSON."""
        script = f"{_PRELUDE} console.log(JSON.stringify(await (async () => {{ {body} }})()));"
        values = json.dumps({"address": server and server.web, **given}, default=str)
        return self.node(server, "--input-type=module", "--eval", script, values)

    def run(self, server, body, **given):
        return json.loads(output_of(self.start(server, body, **given)))

    def _install(self):
        made = shutil.ignore_patterns("node_modules", "types", "*.tgz")
        shutil.copytree(PACKAGE, self._source, ignore=made, dirs_exist_ok=True)
        shutil.copy(ROOT / "LICENSE", self._source.parents[1])
        self._run_npm(self._source, "ci")
        self._run_npm(self._source, "pack")
        self.folder.mkdir(exist_ok=True)
        (self.folder / "package.json").write_text('{"type": "module"}')
        self._run_npm(self.folder, "install", *self._source.glob("*.tgz"))

    def _run_npm(self, folder, *arguments):
        command = [self._npm, *arguments, "--prefer-offline", "--no-audit", "--no-fund"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode and "network" in done.stderr:
            pytest.skip("needs npm's registry")
        assert not done.returncode, done.stdout + done.stderr


def output_of(process, data=b""):
    """It must end by itself, so a timer or a socket that is left open is noticed."""
    try:
        output, complaints = process.communicate(data, timeout=120)
    finally:
        process.kill()
    assert not process.returncode, complaints.decode()
    return output.decode()
