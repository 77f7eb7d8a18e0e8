"""Measures the docs' tables and prints them as Markdown. benches/reproduce starts it."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import partial
from pathlib import Path

import memory
from runs import TABLES, Run

ROOT = Path(__file__).resolve().parent.parent
HORNMILL = Path(os.environ["HORNMILL_BIN"])
DATA = Path(os.environ.get("HORNMILL_DATA", "data"))

Rows = Iterator[list[str]]
"""A table's header, and then its rows."""


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def train(run: Run, out: Path) -> list[str]:
    command = [str(HORNMILL), "train", f"--data={DATA / run.data}", f"--out={out}"]
    command += [str(ROOT / "configs" / run.config)] if run.config else []
    command += [f"--set={setting}" for setting in run.settings.split()]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command)
    results = json.loads((out / "results.json").read_text())
    scores = [results[split] for split in ("valid", "test")]
    return [
        run.name,
        *(f"{s.get('mrr', s.get('accuracy')):.3f}" if s else "" for s in scores),
        f"{seconds:.0f}",
        f"{usage.ru_maxrss * 1024 / 1e6:.0f}",
    ]


def training(runs: list[Run], scratch: Path, _: str) -> Rows:
    yield ["Run", "Valid MRR", "Test MRR", "Seconds", "Peak memory (MB)"]
    for number, run in enumerate(runs):
        yield train(run, scratch / str(number))


def grounding(_: Path, graph: str) -> Rows:
    rules = DATA / "foreign" / f"rnnlogic-{graph}" / "rnnlogic_rules.txt"
    files = [f"--data={DATA / graph}", f"--rules={rules}"]
    sparse = [sys.executable, str(ROOT / "benches" / "sparse.py")]
    commands = {
        "hornmill": [str(HORNMILL), "bench", "ground", "--threads=1", "--json"],
        "SciPy": [*sparse, "scipy"],
        "SuiteSparse:GraphBLAS": [*sparse, "graphblas"],
    }
    yield [f"{graph}, one thread", "Seconds", "Times hornmill's", "Reached", "Paths"]
    ours = None
    for name, command in commands.items():
        found = json.loads(output_of(*command, *files))
        ours = ours or found
        seconds, reached, paths = found["seconds"], found["reached"], found["paths"]
        if (reached, paths) != (ours["reached"], ours["paths"]):
            sys.exit(f"{name} found {found}, but hornmill found {ours}")
        ratio = seconds / ours["seconds"]
        yield [name, f"{seconds:.2f}", f"{ratio:.1f}", f"{reached:,}", f"{paths:,}"]


def scaling(scratch: Path, graph: str) -> Rows:
    flags = [f"--data={DATA / graph}", f"--out={scratch}", "--ranks=1,2", "--json"]
    summary = json.loads(output_of(HORNMILL, "bench", "scaling", *flags))
    parts = map(str.capitalize, summary["strong"][0]["split"])
    yield [f"{graph}, one thread a rank", "Seconds", "Speed-up", "Efficiency", *parts]
    for kind, label in ("strong", "measured"), ("projected", "projected"):
        for row in summary[kind]:
            yield [
                f"{row['ranks']}, {label}",
                f"{row['seconds']:.1f}",
                f"{row['speedup']:.2f}",
                f"{row['efficiency']:.0%}",
                *(f"{seconds:.1f}" for seconds in row["split"].values()),
            ]


def sharing(scratch: Path, graph: str) -> Rows:
    shards = scratch / "shards"
    output_of(HORNMILL, "prepare", DATA / graph, f"--out={shards}")
    figures = ["Graph, resident", "Graph, PSS", "Anonymous", "All, PSS"]
    yield [f"{graph}, peak MB of all ranks", *figures]
    for ranks in "1", "2":
        launch = [str(ROOT / "launcher" / "local"), ranks, "train", "--threads=1"]
        files = [f"--data={shards}", f"--out={scratch / ranks}"]
        peak = memory.peak_of([*launch, *files], HORNMILL)
        yield [f"{ranks} rank(s)", *(f"{figure:.1f}" for figure in astuple(peak))]


def main() -> None:
    tables: dict[str, Callable[[Path, str], Rows]] = {
        **{name: partial(training, runs) for name, runs in TABLES.items()},
        "ground": grounding,
        "scaling": scaling,
        "memory": sharing,
    }
    parser = argparse.ArgumentParser(prog="benches/reproduce")
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--graph", default="fb15k-237", help="for the last three")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table {min(unknown)}; choose from {', '.join(tables)}")
    for name in arguments.tables or tables:
        print(f"\n## {name}\n")
        with tempfile.TemporaryDirectory() as scratch:
            for number, row in enumerate(tables[name](Path(scratch), arguments.graph)):
                rule = "\n|---|" + "--:|" * (len(row) - 1) if number == 0 else ""
                print(f"| {' | '.join(row)} |{rule}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(str(failure))
