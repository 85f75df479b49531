"""The acoustic network on the device, for `--send posteriors`."""

import asyncio
import contextlib
import hashlib
import importlib.util
import os
import re
import tempfile
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import platformdirs

from farspeak_client.encoding.packers import Packer, Rows
from farspeak_client.transport.connection import Connection, Metadata
from farspeak_client.transport.retry import call_with_retries
from farspeak_shared.errors import InputError, LimitError, SetupError
from farspeak_shared.features import front_end, posteriors
from farspeak_shared.features.network import Chunk, Network, Settings
from farspeak_shared.v1 import recognizer_pb2 as pb

_MOST_NETWORK_BYTES = 2**30

# A client's sessions share each network, by the hash of its model.
_loaded: WeakKeyDictionary[Connection, tuple[asyncio.Lock, dict[str, Network]]]
_loaded = WeakKeyDictionary()


class PosteriorPacker(Packer):
    """The network starts afresh at each passage; only its normaliser carries over."""

    def __init__(self, opened: pb.Opened, network: Network, packet_frames: int) -> None:
        super().__init__(-(-packet_frames // network.subsampling), network.subsampling)
        self._description = opened.front_end
        self._network = network
        self._stream = network.open(network.initial_state())

    def end(self) -> list[pb.Item]:
        self._held.append(self._score(np.zeros((0, self._description.dimension), np.float32), True))
        self._stream = self._network.open(self._stream.normaliser_state)
        return super().end()

    def _rows(self, frames: Rows) -> Rows:
        return self._score(front_end.to_float(self._description, frames), False)

    def _score(self, features: Rows, last: bool) -> Rows:
        return self._network.score([Chunk(self._stream, features, last)])[0]

    def _item(self, first_frame: int, frame_count: int, rows: Rows) -> pb.Item:
        data = posteriors.encode(rows)
        packet = pb.Packet(first_frame=first_frame, frame_count=frame_count, data=data)
        return pb.Item(posteriors=packet)


async def load_network(connection: Connection, opened: pb.Opened) -> Network:
    if importlib.util.find_spec("onnxruntime") is None:
        raise SetupError("--send posteriors needs onnxruntime: pip install onnxruntime")
    loading, networks = _loaded.setdefault(connection, (asyncio.Lock(), {}))
    async with loading:
        if opened.model.hash not in networks:
            settings = Settings.from_json(opened.network.settings_json)
            networks[opened.model.hash] = Network(await _onnx_file(connection, opened), settings)
    return networks[opened.model.hash]


async def _onnx_file(connection: Connection, opened: pb.Opened) -> bytes:
    """From the cache if it is whole there, and else from the server."""
    sha256 = opened.network.onnx_sha256
    if not re.fullmatch("[0-9a-f]{64}", sha256):
        raise SetupError(f"the server offers no ONNX network for {opened.model.name}")
    home = os.environ.get("FARSPEAK_HOME")
    cache = Path(home, "cache") if home else platformdirs.user_cache_path("farspeak")
    path = cache / "networks" / f"{sha256}.onnx"
    with contextlib.suppress(OSError):
        if hashlib.sha256(content := path.read_bytes()).hexdigest() == sha256:
            return content

    async def fetch(stub: Any, metadata: Metadata) -> bytes:
        request = pb.GetNetworkRequest(model=opened.model.name, format=pb.NETWORK_FORMAT_ONNX)
        fetched = bytearray()
        async for piece in stub.GetNetwork(request, metadata=metadata):
            fetched += piece.data
            if len(fetched) > _MOST_NETWORK_BYTES:
                raise LimitError(f"the network of {opened.model.name} is larger than 1 GB")
        return bytes(fetched)

    content = await call_with_retries(connection, fetch)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"the network of {opened.model.name} does not have the promised hash")
    # A device with a read-only disk simply fetches it each time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
            partial.write(content)
        Path(partial.name).replace(path)
    return content
