import secrets
import signal

import grpc
import numpy as np
import pytest

from farspeak_client import Client, Segment
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from support.envoy import Cluster
from support.gateways import RATE, TOKEN, speech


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
