"""Proportional memory (PSS) of a job's ranks: a page that n processes map counts 1/n in each."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

SAMPLE_SECONDS = 0.5


@dataclass
class Memory:
    """Megabytes, summed over the ranks."""

    graph_resident: float = 0
    graph_proportional: float = 0
    anonymous: float = 0
    proportional: float = 0


def descendants(process: int) -> Iterator[int]:
    yield process
    for task in Path(f"/proc/{process}/task").iterdir():
        for child in (task / "children").read_text().split():
            yield from descendants(int(child))


def add_process(process: int, memory: Memory) -> None:
    is_graph = False
    for line in Path(f"/proc/{process}/smaps").read_text().splitlines():
        name, *values = line.split()
        if not name.endswith(":"):
            is_graph = line.endswith(".shard")
        elif name in ("Rss:", "Pss:", "Anonymous:"):
            megabytes = int(values[0]) * 1024 / 1e6
            memory.graph_resident += megabytes * (name == "Rss:" and is_graph)
            memory.graph_proportional += megabytes * (name == "Pss:" and is_graph)
            memory.anonymous += megabytes * (name == "Anonymous:")
            memory.proportional += megabytes * (name == "Pss:")


def peak_of(command: list[str], binary: Path) -> Memory:
    """Runs `command`, and returns the peak of each figure over its processes of `binary`."""
    peak = Memory()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as job:
        while job.poll() is None:
            # A sample during which a process ends is dropped.
            with suppress(OSError):
                now = Memory()
                for process in descendants(job.pid):
                    if binary.samefile(f"/proc/{process}/exe"):
                        add_process(process, now)
                peak = Memory(*map(max, astuple(peak), astuple(now)))
            time.sleep(SAMPLE_SECONDS)
    if job.returncode:
        raise subprocess.CalledProcessError(job.returncode, command)
    return peak
