"""The real clients of bench/realtime.py. They have a virtual environment of their own.

Each line of input names a client, a server and the files of its turns, which are spoken at their
own pace. Each line of output lists what that client saw, as [seconds, kind, text].
"""

import asyncio
import base64
import json
import sys
import time
from pathlib import Path

import openai
from livekit import rtc
from livekit.agents import stt
from livekit.agents.utils import http_context
from livekit.plugins.openai import STT
from loguru import logger
from pipecat.frames import frames
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.services.openai.stt import OpenAIRealtimeSTTService
from pipecat.workers.runner import WorkerRunner

RATE = 24000
CHUNK_SECONDS, CHUNK_BYTES = 0.02, 960
# After each turn. The first is the default of Pipecat's VAD; LiveKit runs its own.
COMMIT_SECONDS, PAUSE_SECONDS = 0.2, 1.2
LAST_WAIT_SECONDS = 10
KEY = "none"


class Call:
    def __init__(self, address, commits, files):
        self.url, self.commits = f"http://{address}/v1", commits
        self.model = "gpt-live-transcribe" if commits else "gpt-transcribe"
        self.turns = [Path(file).read_bytes() for file in files]
        self.seen = []

    def note(self, kind, text=""):
        self.seen.append((time.monotonic(), kind, text))

    def count(self, kind):
        return sum(each == kind for _, each, _ in self.seen)

    async def speak(self, send, commit=None):
        due = time.monotonic()

        async def play(sound):
            nonlocal due
            for at in range(0, len(sound), CHUNK_BYTES):
                due += CHUNK_SECONDS
                await asyncio.sleep(due - time.monotonic())
                await send(sound[at : at + CHUNK_BYTES].ljust(CHUNK_BYTES, b"\0"))

        for turn in self.turns:
            await play(turn)
            await play(bytes(2 * round(COMMIT_SECONDS * RATE)))
            if commit and self.commits:
                self.note("stopped")
                await commit()
            await play(bytes(2 * round((PAUSE_SECONDS - COMMIT_SECONDS) * RATE)))
        while self.count("completed") < self.count("stopped"):
            assert time.monotonic() < due + LAST_WAIT_SECONDS, self.seen
            await asyncio.sleep(CHUNK_SECONDS)


async def with_openai(call):
    async def listen():
        async for event in link:
            match event.type.rpartition(".")[2]:
                case "delta":
                    call.note("delta", event.delta)
                case "speech_stopped":
                    call.note("stopped")
                case "completed":
                    call.note("completed", event.transcript)
                case "error" | "failed":
                    call.note("error", event.error.message)

    async def send(chunk):
        await link.input_audio_buffer.append(audio=base64.b64encode(chunk).decode())

    async with (
        openai.AsyncOpenAI(base_url=call.url, api_key=KEY) as client,
        client.realtime.connect(model=call.model) as link,
    ):
        given = {"transcription": {"languages": ["en"]}}
        await link.session.update(session={"type": "transcription", "audio": {"input": given}})
        listening = asyncio.create_task(listen())
        await call.speak(send, link.input_audio_buffer.commit)
        listening.cancel()


async def with_livekit(call):
    async def listen():
        text = ""
        async for event in stream:
            match event.type:
                case stt.SpeechEventType.INTERIM_TRANSCRIPT:
                    call.note("delta", event.alternatives[0].text)
                case stt.SpeechEventType.END_OF_SPEECH:
                    call.note("stopped")
                case stt.SpeechEventType.FINAL_TRANSCRIPT:
                    text = event.alternatives[0].text
                case stt.SpeechEventType.RECOGNITION_USAGE:  # an empty transcript has this alone
                    call.note("completed", text)
                    text = ""

    async def send(chunk):
        stream.push_frame(rtc.AudioFrame(chunk, RATE, 1, len(chunk) // 2))

    async with http_context.open():
        plug_in = STT(model=call.model, base_url=call.url, api_key=KEY, use_realtime=True)
        plug_in.on("error", lambda error: call.note("error", str(error)))
        stream = plug_in.stream()
        listening = asyncio.create_task(listen())
        await call.speak(send)
        await stream.aclose()
        await listening
        await plug_in.aclose()


async def with_pipecat(call):
    class Listener(FrameProcessor):
        async def process_frame(self, frame, direction):
            await super().process_frame(frame, direction)
            match frame:
                case frames.InterimTranscriptionFrame():
                    call.note("delta", frame.text)
                case frames.ProposedUserStoppedSpeakingFrame():
                    call.note("stopped")
                case frames.TranscriptionFrame():
                    call.note("completed", frame.text)
            await self.push_frame(frame, direction)

    service = OpenAIRealtimeSTTService(
        api_key=KEY,
        base_url=f"{call.url.replace('http', 'ws', 1)}/realtime",
        turn_detection=False if call.commits else None,
        settings=OpenAIRealtimeSTTService.Settings(model=call.model),
    )
    pipeline, params = Pipeline([service, Listener()]), PipelineParams(audio_in_sample_rate=RATE)
    worker, started = PipelineWorker(pipeline, params=params, enable_rtvi=False), asyncio.Event()
    worker.add_event_handler("on_pipeline_started", lambda *_: started.set())
    worker.add_event_handler("on_pipeline_error", lambda _, frame: call.note("error", frame.error))

    async def speak():
        await started.wait()
        await call.speak(
            lambda chunk: worker.queue_frame(frames.InputAudioRawFrame(chunk, RATE, 1)),
            lambda: worker.queue_frame(frames.VADUserStoppedSpeakingFrame()),
        )
        await worker.queue_frame(frames.EndFrame())

    runner = WorkerRunner(handle_sigint=False)
    await runner.add_workers(worker)
    await asyncio.gather(runner.run(), speak())


CLIENTS = {"openai": with_openai, "livekit": with_livekit, "pipecat": with_pipecat}

if __name__ == "__main__":
    logger.remove()
    logger.add(sys.stderr, level="WARNING")
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        asyncio.run(CLIENTS[name](call := Call(*arguments)))
        print(json.dumps(call.seen), flush=True)
