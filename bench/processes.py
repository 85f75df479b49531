"""Two processes against one: the live sessions that hold, private memory, and kill -9.

python bench/processes.py [--sessions 150] [--seconds 15] [--minutes 2.8] [--kills 3]
"""

import argparse
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import sets
from server import LATENCIES, load_step, load_test

sys.path.insert(0, str(sets.ROOT / "tests"))
from support.servers import Server

GROWTH = 1.2


def kill_under_load(model: str, sessions: int, seconds: int, kill_count: int) -> None:
    """The load test compares each transcript with that of an unbroken run."""
    with Server("--model", model, "--processes", 2) as server, ThreadPoolExecutor() as pool:
        test = pool.submit(load_test, server.address, sessions, seconds)
        while not (test.done() or server.status().sessions):
            time.sleep(0.1)
        replace_seconds = [0.0]
        for count in range(1, kill_count + 1):
            time.sleep(max(0.0, seconds / (kill_count + 1) - replace_seconds[-1]))
            if len(open_sessions := server.status().sessions) < 2:  # the reference run has one
                break
            os.kill(open_sessions[0].pid, signal.SIGKILL)
            killed_at = time.monotonic()
            server.logged("process replaced", count)
            replace_seconds.append(time.monotonic() - killed_at)
        figures = test.result()
    sets.report(
        "kill -9 of one of two processes",
        kills=len(deaths := server.events("process died")),
        sessions_hit=sum(death["sessions"] for death in deaths),
        replaced_within_seconds=max(replace_seconds),
        **{key: figures[key] for key in ("reconnects", "failed", "utterances", "changed")},
    )


def compare(model: str, sessions: int, seconds: int, deadline: float) -> None:
    """Both get the same loads, which rise while either holds, or fall until one does."""
    held, extra_megabytes, tried, round_seconds = {1: 0, 2: 0}, {}, set(), 0.0
    while sessions not in tried and (not tried or time.monotonic() + round_seconds < deadline):
        start_time, steps = time.monotonic(), {}
        for count in held:
            step = steps[count] = load_step(model, sessions, seconds, [], count)
            keys = ("sessions", "held", "refused", *LATENCIES, "private_megabytes")
            sets.report(f"--processes {count}", **{key: step[key] for key in keys})
            held[count] = max(held[count], sessions * step["held"])
        extra_megabytes[sessions] = steps[2]["private_megabytes"] - steps[1]["private_megabytes"]
        tried.add(sessions)
        if any(step["held"] for step in steps.values()):
            if sessions < max(tried):
                break
            sessions = max(sessions + 1, round(sessions * GROWTH))
        elif any(held.values()):
            break
        else:
            sessions = max(1, round(sessions / GROWTH))
        round_seconds = time.monotonic() - start_time
    sets.report(
        f"two processes against one, {model}",
        held_by_one=held[1],
        held_by_two=held[2],
        most_tried=max(tried),
        extra_private_megabytes=max(extra_megabytes.values()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--sessions", type=int, default=150, help="the first load")
    parser.add_argument("--seconds", type=int, default=15, help="of each load")
    parser.add_argument("--minutes", type=float, default=2.8, help="it stops after about this")
    parser.add_argument("--kills", type=int, default=3)
    given = parser.parse_args()
    deadline = time.monotonic() + 60 * given.minutes
    if given.kills:
        kill_under_load(given.model, min(given.sessions, 20), given.seconds, given.kills)
    compare(given.model, given.sessions, given.seconds, deadline)


if __name__ == "__main__":
    main()
