"""The longest run allowed, waiting fully reported in the topic. Each report brings a forecast for every stop ahead."""

import time
from pathlib import Path

from benchmarks._live import memory_mb, rig, wait_for_messages
from knockon_schemas import limits
from tests.serving import long_run

WATCH_SECONDS = 30


def measure(data: Path | None) -> dict:
    with rig() as live, live.serve_backlog("long", long_run(limits.MAX_STOPS_PER_RUN)) as service:
        began = last_commit_at = wait_for_messages(service, 1)
        committed, longest_gap_seconds = 1.0, 0.0
        while (now := time.monotonic()) < began + WATCH_SECONDS:
            longest_gap_seconds = max(longest_gap_seconds, now - last_commit_at)
            if (count := service.metric("knockon_latency_seconds_count")) > committed:
                committed, last_commit_at = count, now
            time.sleep(0.2)
        peak_mb, stopping_at = memory_mb(service, "VmHWM"), time.monotonic()
        status = service.stop()
        return {
            f"messages committed in {WATCH_SECONDS} s": int(committed),
            "longest wait for a commit, s": round(longest_gap_seconds, 1),
            "peak MB": peak_mb,
            "from SIGTERM to exit, s": round(time.monotonic() - stopping_at, 1),
            "exit status": status,
        }
