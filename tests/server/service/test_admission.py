"""Who is admitted and what gives way, on a clock and a machine that the test moves."""

import json
import signal
import time

import pytest

from farspeak_client import Client
from farspeak_server.recognisers.seam import Cost
from farspeak_server.service.scheduling import admission, lateness, load, rates
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.lateness import Measure
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import BusyError
from support.material import short_sentences
from support.servers import Server, farspeak


class Machine:
    """Two cores, and the clocks of a server on them."""

    now = busy_seconds = urgent_seconds = own_seconds = 0.0

    def monotonic(self):
        return self.now

    def thread_time(self):
        return 0.0

    def process_time(self):
        return self.own_seconds

    def run(self, gate, seconds, live=0.0, files=0.0, others=0.0, background=0.0, each=None):
        """All but `seconds` and `each`, which is called at every tick, are in cores."""
        for _ in range(10 * seconds):
            self.now += 0.1
            self.own_seconds += (live + files) / 10
            self.urgent_seconds += (live + files + others) / 10
            self.busy_seconds += (live + files + others + background) / 10
            gate.load.worked(live / 10)
            gate.load.look_at_machine()
            if each:
                each()
            gate.lateness.judge()


@pytest.fixture
def machine(monkeypatch):
    made = Machine()
    for module in (lateness, load, rates):
        monkeypatch.setattr(module, "time", made)
    for module in (admission, load):
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
    monkeypatch.setattr(
        load, "machine_seconds", lambda: (2, made.busy_seconds, made.urgent_seconds)
    )
    monkeypatch.setattr(lateness._CHANGES, "log", lambda **_: None)
    return made


def new_gate(*arguments):
    return Admission(Settings(workers=2, max_load=0.75), *arguments)


def admit_all(gate, cost, kind="some"):
    places = []
    while len(places) < 10_000:
        try:
            places.append(gate.admit(kind, cost))
        except BusyError as error:
            assert error.retry_after_ms >= 1000
            return places
    raise AssertionError("never full")


def test_a_silent_session_keeps_its_place_until_it_leaves(machine):
    gate = new_gate()
    places = admit_all(gate, Cost(0.04))
    machine.run(gate, 60)
    assert len(places) == 37 and not admit_all(gate, Cost(0.04))
    gate.leave(places[0])
    assert len(admit_all(gate, Cost(0.04))) == 1


@pytest.mark.parametrize(("real_cores", "count"), [(0.01, 120), (0.04, 42)])
def test_the_measured_cost_of_a_kind_replaces_its_estimate(machine, real_cores, count):
    gate = new_gate()
    places = [gate.admit("some", Cost(0.02)) for _ in range(30)]
    machine.run(gate, 60, each=lambda: [x.stepped(real_cores / 10, 0.1) for x in places])
    more = admit_all(gate, Cost(0.02))
    assert 30 + len(more) == pytest.approx(count, abs=2)
    for place in places + more:
        gate.leave(place)
    assert len(admit_all(gate, Cost(0.021), "another")) == 71


def test_long_jobs_leave_more_of_the_cores_idle(machine):
    counts = [len(admit_all(new_gate(), Cost(0, seconds))) for seconds in (0.1, 0.7, 30)]
    assert counts == [69, 5, 1]  # their CPU time alone would allow 75, 10 and 0


@pytest.mark.parametrize(
    ("cores", "count"),
    [
        ({"others": 2}, 6),
        ({"others": 0.5}, 11),
        ({"background": 2}, 15),
        ({"files": 2}, 15),
        ({"live": 1, "background": 1}, 15),
        ({"live": 1, "others": 1}, 7),
    ],
    ids=str,
)
def test_what_other_programs_take_is_not_promised(machine, cores, count):
    machine.run(gate := new_gate(), 30, **cores)
    assert len(admit_all(gate, Cost(0.0951))) == count


@pytest.mark.parametrize("queue", ["steps", "jobs", "loop"])
def test_lateness_sheds_partials_then_pauses_files_then_refuses(machine, queue):
    gate, seen = new_gate(), []
    place, watched = gate.admit("some", Cost(0.01, 0, 0.1)), getattr(gate.lateness, queue)
    for share in (0.3, 0.7, 0.9, 2, 0):
        machine.run(gate, 20, each=lambda x=share: [watched.waited(x, 1) for _ in range(50)])
        may_go, fits = gate.lateness.files_may_go.is_set(), gate.fits("some", Cost(0.01))
        seen.append((place.may_spare, may_go, fits))
        assert gate.lateness.seconds == pytest.approx(share, abs=0.05)
    assert [sum(each) for each in seen] == [3, 2, 1, 0, 3]
    assert seen[1:3] == [(False, True, True), (False, False, True)]


def test_one_slow_moment_refuses_nobody_but_a_job_that_never_ends_does(machine):
    gate = new_gate()
    gate.lateness.steps.waited(0.8, 0.1)
    machine.run(gate, 1)
    assert gate.lateness.measure == Measure.NONE
    with gate.lateness.awaiting(1):
        machine.run(gate, 3)
        assert gate.lateness.measure == Measure.REFUSING_SESSIONS
    machine.run(gate, 1)
    assert gate.lateness.measure == Measure.NONE


def test_the_oldest_sessions_keep_their_partials(machine):
    gate, cost = new_gate(), Cost(0.1, 0, 0.2)
    places = [gate.admit("some", cost) for _ in range(8)]
    assert [place.may_spare for place in places] == [True] * 3 + [False] * 5
    gate.leave(places.pop(0))
    assert [place.may_spare for place in places[:3]] == [True] * 3


def test_a_crowd_of_callers_is_told_to_wait_longer(machine):
    gate, hints = new_gate(), []
    admit_all(gate, Cost(1))
    for _ in range(2000):
        with pytest.raises(BusyError) as refusal:
            gate.admit("some", Cost(1))
        hints.append(refusal.value.retry_after_ms)
    assert hints == sorted(hints) and (hints[0], hints[-1]) == (1000, 10_000)


def test_a_server_is_crowded_while_over_a_third_of_its_cores_are_taken(machine):
    gate, seen = new_gate(), []
    for cores in (0.6, 0.8, 0.6):
        machine.run(gate, 30, live=cores)
        seen.append(gate.is_crowded)
    assert seen == [False, True, False]


@pytest.mark.parametrize(("others", "is_crowded"), [(0.2, False), (0.4, True)])
def test_a_process_is_crowded_when_all_processes_together_are(machine, others, is_crowded):
    machine.run(gate := new_gate(2, lambda *_: others), 30, live=0.4)
    assert gate.is_crowded == is_crowded


@pytest.mark.parametrize(("others_cores", "count"), [(0, 22), (2.05, 9), (9, 1)])
def test_a_process_may_use_the_cores_that_the_others_leave(machine, others_cores, count):
    assert len(admit_all(new_gate(4, lambda *_: others_cores), Cost(0.1))) == count


def test_compiling_counts_as_load_but_shuts_nobody_out(machine):
    gate = new_gate()
    gate.prepared(600.0)
    assert gate.load.share > 0.8 and not (gate.has_room or gate.is_crowded)
    assert len(admit_all(gate, Cost(0.1))) == 12  # the part that does not give way counts


def test_a_refusal_names_a_lighter_model_and_shows_in_status_metrics_and_log():
    flags = ("--max-load", 0.02, "--workers", 1, "--metrics", "127.0.0.1:0")
    [(path, said), *_] = short_sentences()
    with Server(*flags) as server, Client(server.address, retry_seconds=0) as client:
        assert client.transcribe(path).text == said
        with client.session() as silent:
            silent.send(bytes(3200))
            with pytest.raises(BusyError, match=r"1 live session; the model en-us.* has room"):
                client.transcribe(path, model="en-us-gmm", real_time=True)
            done = farspeak("status", "--server", server.address, "--format", "json")
        status = json.loads(done.stdout)
        assert status["refused_count"] == 1 and status["reserved"] > 0
        assert "has room" in server.logged("session refused")[0]["reason"]
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        server.process.send_signal(signal.SIGCONT)
        assert server.logged("late")[0]["queue"] == "loop"
        assert server.status().late_seconds > 0.05 < server.metric("farspeak_late_seconds")
