"""What one client sends to be compiled does not hold up, or outlive, anybody."""

import asyncio
import contextlib
import gzip
import json
import random
import signal
import string
import time

import psutil
import pytest
from grpc import StatusCode
from websockets.sync.client import connect

from farspeak_server.service.access.access import Caller
from farspeak_server.service.compiling import preparing
from farspeak_server.service.compiling.turns import Ticket, Turns
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.sessions.model_cache import Claim, ModelCache
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import SAID, RawSession, recognise_clip
from support.servers import Server

ONE_PROCESS = {"FARSPEAK_PROCESSES": "1"}


def unknown_words(seed):
    """Guessing how they are said would take minutes."""
    dice = random.Random(seed)
    letters = "".join(dice.choices(string.ascii_lowercase, k=99 * 500))
    lines = (f"{letters[at : at + 99]}\n" for at in range(49_000))
    return pb.TextFile(name="unknown.txt", content="".join(lines).encode())


def grammar(text):
    return [pb.TextFile(name="g", content=text)]


def doubling(levels):
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(levels))
    return grammar(f"public {rules} <r{levels}> = go | stop;".encode())


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def children(server, count=1):
    def found():
        return len(now := psutil.Process(server.process.pid).children()) == count and [*now, None]

    return until(found)[:-1]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def patient():
    flags = "--max-prepare-seconds=3600", "--max-load=0", "--vosk=127.0.0.1:0"
    with Server(*flags, env=ONE_PROCESS) as server:
        yield server


def test_the_work_is_shared_runs_low_and_stops_with_its_last_client(patient):
    words = unknown_words(1)
    with RawSession(patient.address, words=words):
        with RawSession(patient.address, words=words):
            [child] = children(patient)
            until(lambda: sum("session started" in line for line in patient.log) >= 2)
            until(lambda: child.nice() >= min(19, psutil.Process().nice() + 5))
        until(lambda: any('"cancelled"' in line for line in patient.log))
        spent = child.cpu_times().user
        until(lambda: child.cpu_times().user > spent + 0.1)
        assert children(patient) == [child]
    children(patient, 0)


def test_the_work_stops_when_a_vosk_client_leaves(patient):
    phrases = unknown_words(3).content.decode().split()[:15_000]
    with connect(f"ws://{patient.addresses['vosk']}", proxy=None, close_timeout=0) as socket:
        socket.send(json.dumps({"config": {"phrase_list": phrases}}))
        socket.send(bytes(8000))
        children(patient)
        logged = len(patient.log)
    until(lambda: any('"cancelled"' in line for line in patient.log[logged:]))
    children(patient, 0)


def test_a_change_of_mode_stops_compiling_when_the_session_is_cancelled(patient):
    options = {"grammar": grammar(b"go"), "lm": pb.TextFile(content=long_lm())}
    with RawSession(patient.address, send=pb.SEND_AUDIO, **options) as session:
        session.opened()
        for spare in psutil.Process(patient.process.pid).children():
            spare.kill()  # which the server must notice, too
            until(lambda: has_ended(spare))  # noqa: B023
        session.send(pb.Item(mode=pb.MODE_DICTATION))
        until(lambda: not all(map(has_ended, psutil.Process(patient.process.pid).children())))
        session.requests.put(pb.ControlRequest(cancel=pb.Cancel()))
        assert session.failure()[0] == StatusCode.CANCELLED
        children(patient, 0)


def long_lm():
    words = ["<s>", "</s>", *unknown_words(2).content.decode().split()]
    lines = "".join(f"-4 {word}\n" for word in words)
    return f"\\data\\\nngram 1={len(words)}\n\\1-grams:\n{lines}\\end\\\n".encode()


def test_small_and_middling_files_pass_costly_ones_from_the_same_address(patient):
    costly = [RawSession(patient.address, words=unknown_words(seed)) for seed in range(3)]
    try:
        children(patient)
        assert recognise_clip(patient.address, grammar=grammar(f"{SAID}\nstop".encode())) == SAID
        zipped = grammar(gzip.compress(f"{SAID}\ncaf\xe9".encode()))
        assert recognise_clip(patient.address, grammar=zipped) == SAID
        assert not any(session.control.done() for session in costly)
    finally:
        for session in costly:
            session.__exit__()


def test_the_searches_that_one_client_holds_share_its_budget(store, monkeypatch):
    monkeypatch.setattr(preparing, "_LOADED_GROWTH", 40_000)  # so each seems to take some 400 MB

    async def open_many():
        settings = Settings(max_prepare_mb=1000)
        model_cache, model = ModelCache(settings, False, Admission(settings)), store.model()

        async def ask(number, address):
            claim, listed = Claim(Caller(address)), b"go\n" * 1500 + b"stop " * 100 + b"\n" * number
            await model_cache.search(
                model, pb.Options(grammar=grammar(listed)), pb.MODE_GRAMMAR, claim
            )
            return claim

        with contextlib.closing(model_cache):
            claims = []
            with pytest.raises(BusyError, match="--max-prepare-mb"):
                claims += [await ask(0, "10.0.0.1"), await ask(0, "10.0.0.1")]
                for number in range(1, 5):
                    claims.append(await ask(number, "10.0.0.1"))
            assert len(claims) >= 2
            await ask(9, "10.0.0.2")
            for claim in claims:
                model_cache.release(claim)
            await ask(9, "10.0.0.1")

    asyncio.run(open_many())


def test_a_mistake_that_a_child_finds_is_reported(patient):
    with RawSession(patient.address, grammar=grammar(b"go\n" * 2000 + b"a|b")) as session:
        code, message = session.failure()
    assert code == StatusCode.INVALID_ARGUMENT
    assert message.startswith("g, line 2001, column 2")


@pytest.mark.parametrize(
    ("flag", "options", "cause"),
    [
        ("--max-prepare-seconds=1", {"words": unknown_words(0)}, "unknown.txt: compiling takes"),
        ("--max-prepare-mb=60", {"grammar": doubling(16)}, "g: compiling takes more memory"),
    ],
)
def test_a_budget_names_its_setting_and_the_server_goes_on(flag, options, cause):
    with Server(flag, env=ONE_PROCESS) as server:
        assert recognise_clip(server.address, grammar=grammar(SAID.encode())) == SAID
        assert not psutil.Process(server.process.pid).children()
        with RawSession(server.address, **options) as session:
            code, message = session.failure()
        assert code == StatusCode.RESOURCE_EXHAUSTED
        assert message.startswith(cause)
        assert message.endswith(flag.partition("=")[0])
        children(server, 0)
        assert recognise_clip(server.address) == SAID


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_child_ends_with_its_server(number):
    flags = "--drain-seconds=0", "--max-prepare-seconds=3600"
    with Server(*flags, env=ONE_PROCESS) as server:
        with RawSession(server.address, words=unknown_words(0)):
            [child] = children(server)
            until(lambda: child.num_threads() > 1)
            server.process.send_signal(number)
            assert server.process.wait(60) == (0 if number == signal.SIGTERM else -number)
        until(lambda: has_ended(child))


def test_clients_take_turns_and_the_greediest_is_refused():
    greedy, modest = Caller("10.0.0.1"), Caller("10.0.0.2")
    order = []

    async def job(turns, name, ticket):
        try:
            await turns.take(ticket)
            await asyncio.sleep(0)
            turns.charge(ticket, 1.0)
            order.append(name)
        except BusyError:
            order.append(f"no {name}")
        finally:
            turns.leave(ticket)

    async def race():
        tickets = {n: Ticket(greedy, 10**6, arrived_at=n) for n in range(65)}
        tickets |= {"small": Ticket(greedy, 10, 70), "other": Ticket(modest, 10**7, 71)}
        turns = Turns()
        jobs = [asyncio.create_task(job(turns, *each)) for each in tickets.items()]
        await asyncio.sleep(0)
        jobs[1].cancel()
        await asyncio.wait(jobs)
        assert turns.is_free

    asyncio.run(race())
    assert {"no 63", "no 64"} < set(order)
    assert [x for x in order if "no" not in str(x)] == [0, "other", "small", *range(2, 63)]
