"""Whole runs in turn, so that a machine whose speed drifts treats them all alike."""

import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

REPEATS = int(os.environ.get("HORNMILL_REPEATS", "3"))


@dataclass
class Contender:
    name: str
    command: list[str]
    """All of a training command but its `--out`."""
    seconds: list[float] = field(default_factory=list)
    mrr: float = 0

    def run(self, out: Path) -> None:
        started = time.perf_counter()
        subprocess.run([*self.command, f"--out={out}"], check=True, stdout=subprocess.DEVNULL)
        self.seconds.append(time.perf_counter() - started)
        self.mrr = json.loads((out / "results.json").read_text())["test"]["mrr"]
        shutil.rmtree(out)


def table(contenders: list[Contender], scratch: Path) -> list[list[str]]:
    """A row for each of the `contenders`, with its median time as a ratio to the first one's."""
    for _ in range(REPEATS):
        for contender in contenders:
            contender.run(scratch / "run")
    return [
        [
            contender.name,
            f"{contender.mrr:.4f}",
            f"{median(contender.seconds):.1f}",
            ", ".join(f"{seconds:.1f}" for seconds in contender.seconds),
            f"{median(contender.seconds) / median(contenders[0].seconds):.2f}",
        ]
        for contender in contenders
    ]
