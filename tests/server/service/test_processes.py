"""Several processes are one server. test_upkeep.py has their limits, status and SIGHUP."""

import os
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np
import psutil
import pytest
from grpc import StatusCode
from websockets.sync.client import connect

from farspeak_client import Client, Segment
from farspeak_server import cores
from farspeak_server.service import settings
from farspeak_server.service.access import addresses
from farspeak_server.service.access.access import Caller
from farspeak_server.service.hosting import private_folder, processes
from farspeak_server.service.sessions.ledger import Ledger
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError, SetupError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support import servers
from support.envoy import wait_until
from support.gateways import RATE, TOKEN, Gateways, speech
from support.namespace import run_isolated
from support.protocol import CLIP, FINISH, SAID, RawSession, audio_items, joined_samples, text_of
from support.servers import Server, farspeak

STATUS_TOKEN = "status"


@pytest.fixture(scope="module")
def pair():
    flags = ["--metrics", "127.0.0.1:0", "--status-token", STATUS_TOKEN, "--max-message-mb", 1]
    with Gateways("--processes", 2, "--max-sessions", 3, "--max-load", 0, *flags) as server:
        yield server


@pytest.fixture
def idle(pair):
    wait_until(lambda: not pair.status(STATUS_TOKEN).sessions)
    return pair


def session_in(server, is_wanted, **options):
    """A session in a process that `is_wanted` by its pid. The kernel picks one at random."""
    while True:
        session = RawSession(server.address, TOKEN, send=pb.SEND_AUDIO, **options).opened()
        session.pid = server.status(STATUS_TOKEN).sessions[-1].pid
        if is_wanted(session.pid):
            return session
        with session:
            session.send(FINISH)
            session.finals()


def split_session(server, stack):
    """One whose Upload will reach another process than its Control."""
    session = stack.enter_context(session_in(server, lambda _: True))
    other = stack.enter_context(session_in(server, lambda pid: pid != session.pid))
    other.send(FINISH)
    other.finals()
    session.stub, session.upload_pid = other.stub, other.pid
    return session


def test_streams_that_reach_different_processes_meet(idle):
    before = idle.metric("farspeak_uploads_passed_on_total")
    with ExitStack() as stack:
        session = split_session(idle, stack)
        for item in [*audio_items(joined_samples([CLIP])), FINISH]:
            session.send(item)
        session.close_upload()
        assert text_of(session.finals()) == SAID
        assert session.upload.code() == StatusCode.OK
    assert idle.metric("farspeak_uploads_passed_on_total") == before + 1


@pytest.mark.parametrize(
    ("fault", "upload_code", "control_code"),
    [
        (lambda s: s.send(pb.Item(audio=b"odd")), *[StatusCode.INVALID_ARGUMENT] * 2),
        (lambda s: s.close_upload(), StatusCode.UNAVAILABLE, StatusCode.UNAVAILABLE),
        (lambda s: s.upload.cancel(), StatusCode.CANCELLED, StatusCode.UNAVAILABLE),
        (
            lambda s: s.send(pb.Item(audio=bytes(2 << 20))),
            StatusCode.RESOURCE_EXHAUSTED,
            StatusCode.UNAVAILABLE,
        ),
    ],
    ids=["bad item", "closed", "cancelled", "too large"],
)
def test_a_fault_in_an_upload_that_is_passed_on_ends_both(idle, fault, upload_code, control_code):
    with ExitStack() as stack:
        session = split_session(idle, stack)
        session.send(pb.Item(skip_samples=10 * RATE))
        session.next("acknowledged")
        fault(session)
        assert (session.upload.code(), session.failure()[0]) == (upload_code, control_code)


def test_the_limit_and_the_metrics_are_those_of_the_whole_server(idle):
    with ExitStack() as stack:
        first = stack.enter_context(session_in(idle, lambda _: True))
        stack.enter_context(session_in(idle, lambda pid: pid != first.pid))
        stack.enter_context(session_in(idle, lambda _: True))
        for _ in range(6):
            assert idle.metric("farspeak_sessions") == 3
            with RawSession(idle.address, TOKEN) as fourth:
                assert "limit of 3 sessions" in fourth.failure()[1]
    assert idle.metric("process_resident_memory_bytes") > 50e6


@pytest.mark.parametrize("name", ["vosk", "wyoming", "web", "openai", "metrics"])
def test_every_process_listens_for_every_gateway(pair, name):
    port = addresses.split(pair.addresses[name])[1]
    for process in pair.status(STATUS_TOKEN).processes:
        connections = psutil.Process(process.pid).net_connections("tcp")
        assert port in [each.laddr.port for each in connections if each.status == "LISTEN"]


def test_a_gateway_hears_the_same_in_each_process(idle):
    heard = {}
    while len(heard) < 2:
        with connect(f"ws://{idle.addresses['vosk']}", proxy=None) as phone:
            phone.send('{"config": {"sample_rate": 16000}}')
            phone.send(joined_samples([CLIP])[: 2 * RATE].tobytes())
            phone.recv()
            pid = idle.status(STATUS_TOKEN).sessions[-1].pid
            phone.send('{"eof": 1}')
            heard[pid] = phone.recv()
    first, second = heard.values()
    assert first == second and "phone" in first


def test_kill_9_of_a_process_changes_no_word_and_frees_its_places(idle):
    samples, cut = np.tile(speech(), 2), len(speech()) + 3 * RATE // 2
    count = len(idle.events("process replaced"))
    with Client(idle.address, token=TOKEN) as client:
        with client.session() as session:
            segments = (event for event in session if isinstance(event, Segment))
            session.send(samples[:cut])
            first = next(segments)
            [victim] = idle.status(STATUS_TOKEN).sessions
            audio_seconds = idle.metric("farspeak_audio_seconds_total")
            os.kill(victim.pid, signal.SIGKILL)
            session.send(samples[cut:])
            session.finish()
            heard = (first, *segments)
        assert len(heard) >= 4
        assert heard == client.transcribe(samples, RATE).segments
    replacement = idle.logged("process replaced", count + 1)[-1]["pid"]
    status = idle.status(STATUS_TOKEN)
    assert not status.sessions and idle.metric("farspeak_sessions") == 0
    assert len(status.processes) == 2 and victim.pid not in [x.pid for x in status.processes]
    assert idle.metric("farspeak_audio_seconds_total") > audio_seconds
    assert idle.metric("farspeak_processes_died_total") == count + 1
    [lost] = [line for line in idle.events("session") if line["number"] == victim.number]
    assert lost["reason"] == "its process died"
    with session_in(idle, lambda pid: pid == replacement) as session:
        session.send(FINISH)
        assert session.finals() == []


def test_a_dead_process_gives_back_the_uploads_that_it_held(tmp_path, monkeypatch):
    ledger = Ledger(10, 2, tmp_path)
    upload = partial(ledger.file_upload, Caller(), limit=2)
    with ExitStack() as stack:
        for place in (0, 1):
            ledger.join(place)
            monkeypatch.setattr(os, "getpid", lambda pid=place + 1: pid)
            stack.enter_context(upload())
        with pytest.raises(BusyError, match="limit of 2 uploads"), upload():
            pass
        ledger.release(0, pid=1)
        stack.enter_context(upload())
        with pytest.raises(BusyError, match="limit of 2 uploads"), upload():
            pass


@pytest.mark.parametrize("count", [1, 2])
def test_another_server_cannot_share_the_port(pair, count):
    done = farspeak("serve", "--processes", count, "--listen", pair.address)
    assert done.returncode == 1
    assert done.stderr.endswith(f"cannot listen on {pair.address}: Address already in use\n")


def test_a_port_stays_reserved_while_no_process_listens():
    with addresses.reserved("127.0.0.1:0") as address:
        with pytest.raises(SetupError, match="in use"), addresses.reserved(address):
            pass
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(addresses.split(address))


def test_every_interface_can_be_shared_and_taken_again_at_once(tmp_path):
    run_isolated(listen_on_every_interface, tmp_path)


def listen_on_every_interface(folder):
    os.environ["TMPDIR"] = str(folder)
    flags = ["--processes", 2, "--token", TOKEN, "--allow-plaintext", "--metrics", "localhost:0"]
    flags += ["--vosk", "[::]:0", "--allow-anonymous"] if socket.has_dualstack_ipv6() else []
    with Server(*flags, listen="0.0.0.0:50051") as server:
        with RawSession("127.0.0.1:50051", TOKEN).opened():
            assert server.metric("farspeak_sessions") == 1
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait() == 0
        assert server.logged("session started")[0]["address"] == "127.0.0.1"
    for name in ("listen", "metrics"):
        with addresses.reserved(server.addresses[name]):
            pass


def test_a_fault_at_the_start_is_told_once(tmp_path):
    flags = ["--listen", "127.0.0.1:0", "--vosk", "127.0.0.1:0", "--grammar", "missing.gram"]
    done = farspeak("serve", "--processes", 2, *flags, env={"TMPDIR": str(tmp_path)})
    assert done.returncode == 1
    assert done.stderr == "farspeak: error: missing.gram: No such file or directory\n"
    assert not list(tmp_path.glob("farspeak*"))


def test_sigterm_to_all_as_from_systemd_drains_every_process(tmp_path):
    flags = ["--processes", 2, "--status-token", STATUS_TOKEN, "--drain-seconds", 300]
    (deep := tmp_path / ("a long name " * 12)).mkdir()
    with Server(*flags, env={"TMPDIR": str(deep)}) as server, ExitStack() as stack:
        session = split_session(server, stack)
        for pid in (server.process.pid, session.pid, session.upload_pid):
            os.kill(pid, signal.SIGTERM)
        wait_until(lambda: all(server.status(STATUS_TOKEN).stopping for _ in range(8)))
        session.send(*audio_items(joined_samples([CLIP])), FINISH)
        assert text_of(session.finals()) == SAID
        assert server.process.wait() == 0
        server.logged("stopped")
    assert server.log[-1].startswith("{")  # and no complaint follows
    assert [len(server.events(x)) for x in ("ready", "stopping", "process died")] == [1, 1, 0]
    assert not list(deep.glob("farspeak*"))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_hung_process_is_replaced_with_the_last_good_tokens_and_none_outlives_it_all(
    tmp_path, monkeypatch
):
    impatient = (
        "from farspeak_client.command import main\n"
        "from farspeak_server.service.hosting import processes\n"
        "processes._HUNG_SECONDS = 5\n"
        "main()"
    )
    (tokens := tmp_path / "tokens").write_text("first")
    monkeypatch.setattr(servers, "COMMAND", [sys.executable, "-c", impatient])
    flags = ["--processes", 2, "--status-token", STATUS_TOKEN, "--token-file", tokens]
    with Server(*flags, env={"TMPDIR": str(tmp_path)}) as server:
        for text, event in [(TOKEN, "reloaded"), ("half a line", "reload failed")]:
            tokens.write_text(text)
            server.process.send_signal(signal.SIGHUP)
            server.logged(event)
        os.kill(server.status(STATUS_TOKEN).processes[0].pid, signal.SIGSTOP)
        replacement = server.logged("process replaced")[0]["pid"]
        assert "did nothing" in server.events("process died")[0]["reason"]
        with session_in(server, lambda pid: pid == replacement):
            family = psutil.Process(server.process.pid).children(recursive=True)
    wait_until(lambda: all(map(is_gone, family)))

    [abandoned] = tmp_path.glob("farspeak-serve-*")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with private_folder.private_folder() as in_use:
        for folder in (abandoned, in_use):
            os.utime(folder, (time.time() - 600,) * 2)
        private_folder._remove_abandoned_folders()
        assert list(tmp_path.glob("farspeak-serve-*")) == [in_use.resolve()]


@pytest.mark.parametrize(
    ("core_count", "given", "count"),
    [
        (2, {}, 1),
        (3, {}, 1),
        (4, {}, 2),
        (32, {}, 16),
        (32, {"workers": 4}, 2),
        (2, {"workers": 32}, 1),
        (2, {"processes": 3}, 3),
        (32, {"refine": "whisper"}, 1),
        (32, {"gpu": True}, 1),
    ],
)
def test_the_number_of_processes_follows_the_cores(monkeypatch, core_count, given, count):
    for module in (processes, settings):
        monkeypatch.setattr(module, "usable_cores", lambda: core_count)
    assert processes.process_count(Settings(**given)) == count
    shares = [cores.share_of(core_count, place, count) for place in range(count)]
    assert sum(shares) == max(core_count, count)
