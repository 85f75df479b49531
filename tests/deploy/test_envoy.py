import secrets
import signal
from contextlib import ExitStack

import grpc
import numpy as np
import pytest

from farspeak_client import Client, Segment
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from support.envoy import Cluster
from support.gateways import RATE, TOKEN, speech
from support.protocol import FINISH, RawSession


def test_both_streams_meet_at_the_first_try_and_sessions_spread():
    with Cluster() as cluster, grpc.insecure_channel(cluster.grpc) as channel:
        stub, sessions = RecognizerStub(channel), []
        for number in range(30):
            metadata = [("farspeak-route", f"key-{number}"), ("authorization", f"Bearer {TOKEN}")]
            request = pb.Open(session_id=secrets.token_hex(8), options=pb.Options(bulk=True))
            control = stub.Control(iter([pb.ControlRequest(open=request)]), metadata=metadata)
            assert next(control).HasField("opened")
            sessions.append((request.session_id, metadata, control))
        assert min(cluster.session_counts()) > 0
        for session_id, metadata, control in sessions:
            upload = pb.UploadRequest(session_id=session_id, items=[pb.Item(finish=pb.Mark())])
            stub.Upload(iter([upload]), metadata=metadata)
            assert list(control)[-1].HasField("finished")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_losing_a_replica_in_mid_sentence_changes_no_word(stop):
    samples, cut = np.tile(speech(), 2), len(speech()) + 3 * RATE // 2
    with (
        Cluster() as cluster,
        Client(cluster.grpc_tls, token=TOKEN, tls_ca=cluster.replicas[0].ca) as client,
    ):
        with client.session() as session:
            segments = (event for event in session if isinstance(event, Segment))
            session.send(samples[:cut])
            first = next(segments)
            victim = cluster.busy_replica()
            victim.process.send_signal(stop)
            victim.process.wait()
            session.send(samples[cut:])
            session.finish()
            heard = (first, *segments)
        cluster.wait_for_healthy(1)
        assert len(heard) >= 4
        assert heard == client.transcribe(samples, RATE).segments


def test_sessions_spread_over_a_replicas_processes_and_their_streams_meet():
    flags = ["--processes", 2, "--status-token", "status"]
    with Cluster(*flags, replica_count=1) as cluster, ExitStack() as stack:
        [replica] = cluster.replicas
        sessions = [
            stack.enter_context(RawSession(cluster.grpc, TOKEN, bulk=True)).opened()
            for _ in range(30)
        ]
        assert len({session.pid for session in replica.status("status").sessions}) == 2
        for session in sessions:
            session.stub = sessions[0].stub  # as if a pool had put all Uploads on one connection
            session.send(FINISH)
            assert session.finals() == []
        assert 0 < replica.metric("farspeak_uploads_passed_on_total") < 30
