"""A Hugging Face hub on loopback that serves folders, and a small Whisper to put on it."""

import hashlib
import json
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from safetensors.numpy import save_file

from support.whisper import whisper_bundle

COMMIT = "0123456789abcdef" * 2 + "01234567"
CONFIG = {
    "model_type": "whisper", "d_model": 64, "num_mel_bins": 80, "vocab_size": 51865,
    "encoder_layers": 1, "encoder_attention_heads": 1, "encoder_ffn_dim": 128,
    "decoder_layers": 2, "decoder_attention_heads": 1, "decoder_ffn_dim": 256,
    "max_source_positions": 1500, "max_target_positions": 448,
}  # fmt: skip
GENERATION = {
    "suppress_tokens": [1, 2, 7],
    "begin_suppress_tokens": [220, 50257],
    "alignment_heads": [[0, 0]],
}


def random_weights():
    width = CONFIG["d_model"]
    shapes = {"encoder.conv1": (width, 80, 3), "encoder.conv2": (width, width, 3)}
    for part, attentions in [("encoder", ["self"]), ("decoder", ["self", "encoder"])]:
        shapes[f"{part}.layer_norm"] = (width,)
        inner = CONFIG[f"{part}_ffn_dim"]
        for layer in (f"{part}.layers.{n}" for n in range(CONFIG[f"{part}_layers"])):
            shapes |= {f"{layer}.fc1": (inner, width), f"{layer}.fc2": (width, inner)}
            shapes[f"{layer}.final_layer_norm"] = (width,)
            for name in (f"{layer}.{kind}_attn" for kind in attentions):
                shapes |= {f"{name}.{x}_proj": (width, width) for x in ("q", "k", "v", "out")}
                shapes[f"{name}_layer_norm"] = (width,)
    biases = {f"{name}.bias": shape[:1] for name, shape in shapes.items() if "k_proj" not in name}
    shapes["encoder.embed_positions"] = (1500, width)
    shapes["decoder.embed_positions"] = (448, width)
    shapes["decoder.embed_tokens"] = (CONFIG["vocab_size"], width)
    random = np.random.default_rng(0)
    return {
        f"model.{name}": random.standard_normal(shape, np.float32) / 10
        for name, shape in ({f"{x}.weight": y for x, y in shapes.items()} | biases).items()
    }


def write_checkpoint(folder, weights=None, shard_count=1):
    """As Transformers saves a model, with the real tokenizer."""
    folder.mkdir(parents=True)
    weights = weights or random_weights()
    (folder / "config.json").write_text(json.dumps(CONFIG))
    (folder / "generation_config.json").write_text(json.dumps(GENERATION))
    shutil.copy(whisper_bundle() / "tokenizer.json", folder)
    files = {name: f"model-{n % shard_count}.safetensors" for n, name in enumerate(weights)}
    if shard_count == 1:
        files = dict.fromkeys(weights, "model.safetensors")
    else:
        index = {"metadata": {}, "weight_map": files}
        (folder / "model.safetensors.index.json").write_text(json.dumps(index))
    for file in set(files.values()):
        shard = {name: values for name, values in weights.items() if files[name] == file}
        save_file(shard, folder / file, {"format": "pt"})
    return folder


class MockHub(ThreadingHTTPServer):
    """`env` points a command at it. While `flowing` is clear, weights stop half way.

    While `breaks_at` is set, no file gets past that byte.
    """

    def __init__(self, cache):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folders, self.requests, self.card = {}, [], {}
        self.flowing, self.stalled = threading.Event(), threading.Event()
        self.flowing.set()
        self.breaks_at = None
        self.env = {
            "HF_ENDPOINT": f"http://127.0.0.1:{self.server_port}",
            "HF_HOME": str(cache),
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, *_):
        """An interrupted client breaks its connection."""

    def __exit__(self, *_):
        self.flowing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub, path = self.server, self.path.partition("?")[0]
        start = int(self.headers.get("Range", "bytes=0-")[6:].partition("-")[0])
        hub.requests.append(f"{self.command} {path}" + f" from {start}" * bool(start))
        about = re.fullmatch(r"/api/models/([^/]+/[^/]+)(?:/revision/(.+))?", path)
        file = re.fullmatch(rf"/([^/]+/[^/]+)/resolve/{COMMIT}/(.+)", path)
        if not (found := about or file) or not (folder := hub.folders.get(found[1])):
            self._answer(404, b"", {"X-Error-Code": "RepoNotFound"})
        elif about and about[2] not in (None, "main", COMMIT):
            self._answer(404, b"", {"X-Error-Code": "RevisionNotFound"})
        elif about:
            files = [{"rfilename": each.name} for each in folder.iterdir()]
            info = {
                "id": about[1],
                "sha": COMMIT,
                "siblings": files,
                "cardData": {"license": "mit"} | hub.card,
            }
            self._answer(200, json.dumps(info).encode(), {})
        else:
            body = (folder / file[2]).read_bytes()
            headers = {"X-Repo-Commit": COMMIT, "ETag": hashlib.sha256(body).hexdigest()}
            if not start:
                self._answer(200, body, headers)
            elif hub.breaks_at:
                self._answer(500, b"", {})
            else:
                headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
                self._answer(206, body[start:], headers)

    do_HEAD = do_GET

    def _answer(self, status, body, headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[: len(body) // 2])
            if self.path.endswith(".safetensors") and not self.server.flowing.is_set():
                self.server.stalled.set()
                self.server.flowing.wait()
            self.wfile.write(body[len(body) // 2 : self.server.breaks_at])

    def log_message(self, *_):
        pass
