"""The server's Prometheus metrics. No label ever holds text from a client."""

from prometheus_client import Counter, Gauge, Histogram

_DELAYS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 5.0)

SESSIONS = Gauge(
    "farspeak_sessions", "Open sessions, live or bulk.", ["kind"], multiprocess_mode="livesum"
)
ENDED = Counter(
    "farspeak_sessions_ended",
    "Sessions that finished, failed, were cancelled or refused.",
    ["outcome"],
)
DENIED = Counter("farspeak_tokens_denied", "Calls with a missing or wrong token.")
RESUMED = Counter("farspeak_sessions_resumed", "Sessions opened from a checkpoint.")
LOAD = Gauge(
    "farspeak_load",
    "The share of the cores that live sessions and compiling take.",
    multiprocess_mode="livemax",
)
RESERVED = Gauge(
    "farspeak_reserved",
    "The share of the cores that is set aside for live sessions.",
    multiprocess_mode="livemax",
)
LATE_SECONDS = Gauge(
    "farspeak_late_seconds",
    "How long live work has lately waited, in the queue where that is longest.",
    multiprocess_mode="livemax",
)
AUDIO_SECONDS = Counter("farspeak_audio_seconds", "Audio taken in, silence included.")
UPLOAD_BYTES = Counter("farspeak_upload_bytes", "Upload messages taken in over gRPC.")
UPLOADS_PASSED_ON = Counter(
    "farspeak_uploads_passed_on", "Uploads that reached another process than their Control."
)
CPU_SECONDS = Counter("farspeak_decoding_cpu_seconds", "CPU time of the workers.", ["stage"])
QUEUE_DELAY = Histogram(
    "farspeak_queue_delay_seconds", "How long live frames waited for a worker.", buckets=_DELAYS
)
FINAL_LATENCY = Histogram(
    "farspeak_final_latency_seconds", "From the end of live speech to its final.", buckets=_DELAYS
)
PROCESSES_DIED = Counter("farspeak_processes_died", "Processes that died or hung.")

for _metric, _labels in (
    (SESSIONS, ["live", "bulk"]),
    (ENDED, ["finished", "failed", "cancelled", "refused"]),
):
    for _label in _labels:
        _metric.labels(_label)  # so that a dashboard sees 0, not a gap
