#!/usr/bin/env python3
"""Times `hornmill prepare` on one random graph, as TSV and as Parquet.

Usage: benches/reading.py FOLDER HORNMILL [--earlier HORNMILL] [--triples N] [--repeats N]

The files are written to FOLDER, unless they are there. `--earlier` also times another build on the
TSV. The runs take turns, and the table has the median of each. Needs pyarrow.
"""

import argparse
import importlib
import json
import multiprocessing
import os
import random
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

RELATIONS = 200
TRIPLES_PER_ENTITY = 10


def write(tsv: Path, parquet: Path, triples: int) -> None:
    choices = random.Random(1).choices
    entities = [f"entity{number}" for number in range(triples // TRIPLES_PER_ENTITY)]
    relations = [f"relation{number}" for number in range(RELATIONS)]
    with tsv.open("w") as file:
        columns = [choices(names, k=triples) for names in (entities, relations, entities)]
        file.writelines("\t".join(row) + "\n" for row in zip(*columns, strict=True))
    table = importlib.import_module("pyarrow").table(columns, names=["head", "relation", "tail"])
    importlib.import_module("pyarrow.parquet").write_table(table, parquet)


def prepare(hornmill: Path, data: Path) -> tuple[str, list[float]]:
    """The graph's fingerprint; and the seconds, the CPU seconds and the peak megabytes."""
    with tempfile.TemporaryDirectory(dir=data.parent) as out:
        start = time.monotonic()
        command = [str(hornmill), "prepare", str(data), "--out", out, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
            _, status, usage = os.wait4(job.pid, 0)
            seconds = time.monotonic() - start
            if status or job.stdout is None:
                raise subprocess.CalledProcessError(status, command)
            fingerprint = json.load(job.stdout)["fingerprint"]
    return fingerprint, [seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("hornmill", type=Path)
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--triples", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    tsv, parquet = (given.folder / f"{given.triples}.{end}" for end in ("tsv", "parquet"))
    if not parquet.exists():
        given.folder.mkdir(parents=True, exist_ok=True)
        # In a process of its own, because a child starts with the peak memory of its parent.
        writer = multiprocessing.Process(target=write, args=(tsv, parquet, given.triples))
        writer.start()
        writer.join()

    cases = {"TSV": (given.hornmill, tsv), "Parquet": (given.hornmill, parquet)}
    if given.earlier:
        cases["TSV, earlier build"] = (given.earlier, tsv)
    rounds = [{name: prepare(*case) for name, case in cases.items()} for _ in range(given.repeats)]
    print("| File | Seconds | CPU seconds | Peak MB | Fingerprint |\n|---|---|---|---|---|")
    for name in cases:
        figures = zip(*(runs[name][1] for runs in rounds), strict=True)
        seconds, cpu, peak = map(statistics.median, figures)
        print(f"| {name} | {seconds:.1f} | {cpu:.1f} | {peak:.0f} | {rounds[0][name][0]} |")


if __name__ == "__main__":
    main()
