"""What a host relies on: probes, metrics, logs, settings and stopping."""

import json
import signal
import threading
import urllib.request
from contextlib import ExitStack

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from prometheus_client.parser import text_string_to_metric_families

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import FINISH, RawSession, recognise_clip
from support.servers import Server, farspeak

Health = health_pb2.HealthCheckResponse


def test_reflection_describes_the_service(server):
    with grpc.insecure_channel(server.address) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "farspeak.v1.Recognizer" in database.get_services()
        file = database.FindFileContainingSymbol("farspeak.v1.Recognizer")
    assert {"Control", "Upload"} <= {method.name for method in file.service[0].method}


def test_metrics_count_and_the_log_keeps_no_words():
    with Server("--metrics", "127.0.0.1:0") as server:
        assert "room" in recognise_clip(server.address)
        with RawSession(server.address, model='x\n{"event": "forged"}') as session:
            session.failure()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{server.addresses['metrics']}/metrics") as page:
            families = text_string_to_metric_families(page.read().decode())
            values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert values["farspeak_sessions_ended_total", "finished"] == 1
    assert values["farspeak_sessions_ended_total", "failed"] == 1
    assert values["farspeak_sessions", "live"] == 0
    assert 5 < values[("farspeak_audio_seconds_total",)] < 10
    events = [json.loads(line)["event"] for line in server.log if line.startswith("{")]
    assert events == ["default model", "ready", *["session started", "session"] * 2]
    assert "room" not in "".join(server.log)


def test_sigterm_lets_sessions_finish_and_refuses_new_ones():
    with Server("--drain-seconds=300") as server, RawSession(server.address) as session:
        session.opened()
        probe = health_pb2_grpc.HealthStub(session.channel).Watch(health_pb2.HealthCheckRequest())
        assert next(probe).status == Health.SERVING
        server.process.terminate()
        assert next(probe).status == Health.NOT_SERVING
        probe.cancel()
        with RawSession(server.address) as late:
            assert late.failure() == (StatusCode.UNAVAILABLE, "the server is stopping")
        session.send(FINISH)
        assert session.finals() == []
        assert server.process.wait() == 0


@pytest.mark.parametrize(("number", "drain_seconds"), [(signal.SIGTERM, 0.1), (signal.SIGINT, 900)])
def test_sessions_that_remain_are_told_to_resume_elsewhere(number, drain_seconds):
    with Server("--drain-seconds", drain_seconds) as server, RawSession(server.address) as session:
        session.opened()
        server.process.send_signal(number)
        assert session.next().error.retry_after_ms > 0
        assert server.process.wait() == 0
    assert json.loads(server.log[-1])["event"] == "stopped"


def test_calls_that_outlast_the_server_leave_nothing_in_its_log():
    with Server() as server, ExitStack() as stack:
        stack.callback((done := threading.Event()).set)
        silent = []
        for _ in range(40):  # the fault is a race, which many connections make likely
            stub = stack.enter_context(RawSession(server.address)).opened().stub
            silent.append(stub.Upload.future(iter(done.wait, True)))
            stub.ListModels(pb.ListModelsRequest())  # by now the server has the Upload
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait() == 0
        assert all(call.code() != StatusCode.OK for call in silent)
    assert json.loads(server.log[-1])["event"] == "stopped"


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path):
    (tmp_path / "tokens").write_text("secret")
    config = tmp_path / "farspeak.toml"
    config.write_text('token-file = "tokens"\nworkers = 5\nmax_sessions = 9\nmax-phrases = 9\n')
    env = {"FARSPEAK_WORKERS": "4", "FARSPEAK_MAX_PHRASES": "1"}
    with Server("--config", config, "--workers", 3, env=env) as server:
        assert server.addresses["workers"] == 3
        with RawSession(server.address, "secret", keywords=["a", "b"]) as session:
            assert "limit of 1" in session.failure()[1]
        with RawSession(server.address) as session:
            assert session.failure()[0] == StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("max-sesions = 3", "max-sesions is not a setting; max-sessions is"),
        ('max-sessions = "many"', "bad.toml: max-sessions takes a number"),
        ("listen = ", "line 1"),
        ("max-sessions = 0", "--max-sessions must lie between"),
        ('listen = "50051"', "HOST:PORT"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, content, cause):
    (tmp_path / "bad.toml").write_text(content + "\n")
    done = farspeak("serve", "--config", tmp_path / "bad.toml")
    assert done.returncode == 1
    assert cause in done.stderr


@pytest.mark.parametrize("flag", ["--listen", "--web", "--vosk", "--wyoming", "--metrics"])
def test_a_port_in_use_is_an_error(server, flag):
    done = farspeak("serve", "--listen", "127.0.0.1:0", flag, server.address)
    assert done.returncode == 1
    message = f"cannot listen on {server.address}: Address already in use"
    assert done.stderr.splitlines()[-1].endswith(message)


def test_a_newly_imported_model_is_served_without_a_restart(private_home, store):
    with Server() as server:
        source = store.bundle(store.default_name()).folder
        assert farspeak("model", "import", source, "--name", "copy").returncode == 0
        with RawSession(server.address) as session:
            listed = session.stub.ListModels(pb.ListModelsRequest()).models
        assert "copy" in [model.name for model in listed]
        assert "room" in recognise_clip(server.address, model="copy")
