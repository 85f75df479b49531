"""A client with no manners, written from the .proto alone, to test the server's side of it."""

import queue
import secrets
import time

import grpc
import numpy as np

from farspeak_shared import audio
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from support.material import ROOT

CLIP = ROOT / "docs" / "synthetic.flac"
SAID = (
    "the phone sends the sound across the room and the words come back while you are still speaking"
)
START, END, FINISH = (pb.Item(**{kind: {}}) for kind in ("speech_start", "speech_end", "finish"))


def joined_samples(paths, gap_seconds=1.0):
    gap = np.zeros(int(16000 * gap_seconds), np.int16)
    return np.concatenate(
        [part for path in paths for part in (audio.read_samples(path, 16000), gap)]
    )


def audio_items(samples, size=3200):
    return [pb.Item(audio=samples[at : at + size].tobytes()) for at in range(0, len(samples), size)]


def text_of(finals):
    return " ".join(segment.text for final in finals for segment in final.segments if segment.text)


class RawSession:
    def __init__(self, address, token="", session_id=None, checkpoint=None, **options):
        self.id = session_id or secrets.token_hex(16)
        small_window = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 4096)]
        own_connection = [("grpc.use_local_subchannel_pool", 1)]
        self.channel = grpc.insecure_channel(address, small_window + own_connection)
        self.stub = RecognizerStub(self.channel)
        self.metadata = [("authorization", f"Bearer {token}")] if token else []
        self.item_index = checkpoint.item_index if checkpoint else 0
        self.upload = None
        self.requests, self._uploads = queue.Queue(), queue.Queue()
        opening = pb.Open(session_id=self.id, options=pb.Options(**options), checkpoint=checkpoint)
        self.requests.put(pb.ControlRequest(open=opening))
        self.control = self.stub.Control(iter(self.requests.get, None), metadata=self.metadata)

    def next(self, *kinds):
        """The next response of one of these kinds, or else the session's last."""
        for response in self.control:
            if response.WhichOneof("kind") in (*kinds, "error", "finished"):
                return response
        raise AssertionError("Control ended with neither Finished nor Error")

    def opened(self):
        response = self.next("opened")
        assert response.HasField("opened"), response
        return self

    def send(self, *items):
        if self.upload is None:
            requests = iter(self._uploads.get, None)
            self.upload = self.stub.Upload.future(requests, metadata=self.metadata)
        request = pb.UploadRequest(session_id=self.id, item_index=self.item_index, items=items)
        self._uploads.put(request)
        self.item_index += len(items)

    def wait_until_sent(self):
        while not (self._uploads.empty() or self.upload.done()):
            time.sleep(0.02)

    def close_upload(self):
        self._uploads.put(None)

    def finals(self):
        """All that are still to come. The session must finish."""
        finals = []
        while (response := self.next("final")).HasField("final"):
            finals.append(response.final)
        assert response.HasField("finished"), response
        return finals

    def failure(self):
        """The call's status and the message of its Error, which must agree."""
        error = self.next().error
        assert error.code == self.control.code().value[0] != 0
        return self.control.code(), error.message

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.requests.put(None)
        self.close_upload()
        self.channel.close()


def recognise_clip(address, **options):
    with RawSession(address, send=pb.SEND_AUDIO, **options) as session:
        session.opened().send(*audio_items(joined_samples([CLIP])), FINISH)
        return text_of(session.finals())
