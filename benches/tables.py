"""Measures the docs' tables and prints them as Markdown. benches/reproduce starts it."""

import argparse
import json
import lzma
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import anyburl
import memory
import speed
from plot import Finish, draw
from runs import REAL, TABLES, Run, under

ROOT = Path(__file__).resolve().parent.parent
CONFIGS = ROOT / "configs"
HORNMILL = Path(os.environ["HORNMILL_BIN"])
DATA = Path(os.environ.get("HORNMILL_DATA", "data"))

COST = ["Seconds", "CPU seconds", "Peak MB"]

Rows = Iterator[list[str]]
"""A table's header, and then its rows."""


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def timed(*command: str | Path) -> list[str]:
    """Runs `command`, and returns its seconds, CPU seconds and peak megabytes."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command)
    figures = time.perf_counter() - started, usage.ru_utime, usage.ru_maxrss * 1024 / 1e6
    return [f"{figure:.1f}" for figure in figures]


def train(run: Run, out: Path, *flags: str) -> tuple[list[str], Any]:
    """Returns what `timed` does, and the run's results."""
    config = [CONFIGS / run.config] if run.config else []
    settings = [f"--set={setting}" for setting in run.settings.split()]
    files = [f"--data={DATA / run.data}", f"--out={out}"]
    files += [f"--attributes={DATA / 'text' / table}" for table in run.attributes]
    cost = timed(HORNMILL, "train", *config, *files, *settings, *flags)
    return cost, json.loads((out / "results.json").read_text())


def training(runs: list[Run], scratch: Path, _: str, adds_valid: bool = False) -> Rows:
    """With `adds_valid`, also tests with the validation facts as evidence, as RNNLogic's code does."""
    yield ["Run", "Valid", "Test", *(["Test, with valid"] if adds_valid else []), *COST]
    for number, run in enumerate(runs):
        cost, results = train(run, out := scratch / str(number))
        scores = [results["valid"], results["test"]]
        if run.applied_to:
            other = f"--data={DATA / run.applied_to}"
            scores = [evaluate(out, other, f"--split={split}") for split in ("valid", "test")]
        if adds_valid:
            scores.append(evaluate(out, f"--add={DATA / run.data / 'valid.txt'}"))
        yield [run.name, *(f"{s.get('mrr', s.get('accuracy')):.3f}" for s in scores), *cost]


def evaluate(run: Path, *flags: str) -> Any:
    return json.loads(output_of(HORNMILL, "evaluate", run, *flags, "--json"))


def growth(scratch: Path, _: str) -> Rows:
    yield ["Entities", "Triples", "Prepare (s)", "Test", *COST]
    for people in 150_000, 1_500_000, 4_620_000:
        text, shards = scratch / f"{people}", scratch / f"{people}.shards"
        splits = "--valid=5000", "--test=5000"
        output_of(HORNMILL, "generate", f"--people={people}", *splits, f"--out={text}")
        seconds, _cpu, _peak = timed(HORNMILL, "prepare", text, f"--out={shards}")
        size = json.loads((shards / "manifest.json").read_text())
        cost, results = train(Run("", str(shards)), scratch / f"{people}.run")
        mrr = f"{results['test']['mrr']:.3f}"
        yield [f"{size['entities']:,}", f"{size['triples']['train']:,}", seconds, mrr, *cost]


def beside_pykeen(scratch: Path, graph: str) -> Rows:
    dimension, negatives, epochs = "128", "100", 20
    script = [sys.executable, str(ROOT / "benches" / "peer.py")]
    theirs = json.loads(output_of(*script, DATA / graph, dimension, negatives, str(epochs)))
    keys = f"dimension={dimension} negatives={negatives} epochs={epochs} margin=2 batch=256"
    run = Run("", graph, None, f"method=embedding {under('embedding', keys)}")
    _, results = train(run, scratch / "run", "--threads=1")
    ours = {"seconds": results["seconds"]["embed"], "mrr": results["valid"]["mrr"]}
    triples = epochs * len((DATA / graph / "train.txt").read_text().splitlines())
    yield [f"RotatE on {graph}, one thread", "Seconds", "Triples a second", "Valid MRR"]
    for name, found in ("hornmill", ours), ("PyKEEN", theirs):
        seconds = found["seconds"]
        yield [name, f"{seconds:.1f}", f"{triples / seconds:,.0f}", f"{found['mrr']:.3f}"]


def race(scratch: Path, graph: str) -> Rows:
    """Also draws the table, in race.png."""
    jar = anyburl.program()
    yield [f"{graph}, all cores", "Setting", "Seconds", "Test"]
    finishes = []
    for finish in racers(scratch, graph, jar):
        finishes.append(finish)
        yield [finish.system, finish.setting, f"{finish.seconds:.0f}", f"{finish.mrr:.3f}"]
    draw(finishes, f"{graph} on {len(os.sched_getaffinity(0))} cores", Path("race.png"))


def racers(scratch: Path, graph: str, jar: Path) -> Iterator[Finish]:
    for name, config in ("fast.yaml", "fast.yaml"), ("defaults", None):
        (wall, _cpu, _peak), results = train(Run(name, graph, config), scratch / name)
        yield Finish("hornmill", name, float(wall), results["test"]["mrr"])
    for seconds in 10, 100:
        took, mrr = anyburl.race(jar, DATA / graph, scratch, seconds)
        yield Finish("AnyBURL", f"learns for {seconds} s", took, mrr)
    script = ROOT / "benches" / "peer_complex.py"
    for epochs in 1, 3:
        found = json.loads(output_of(sys.executable, script, DATA / graph, str(epochs)))
        yield Finish("PyKEEN, ComplEx", f"epochs: {epochs}", found["seconds"], found["mrr"])


def real(scratch: Path, _: str) -> Rows:
    jar, script = anyburl.program(), ROOT / "benches" / "one_rule.py"
    yield ["Graph", "System", "Test", "Seconds"]
    for graph in REAL:
        plain = unpacked(DATA / graph, scratch / graph)
        (seconds, _cpu, _peak), results = train(Run(graph, str(plain)), scratch / f"{graph}.run")
        yield [graph, "hornmill", f"{results['test']['mrr']:.3f}", seconds]
        found = json.loads(output_of(sys.executable, script, plain))
        yield ["", "One rule in SciPy", f"{found['mrr']:.3f}", f"{found['seconds']:.1f}"]
        tenth = anyburl.sampled(plain, scratch / f"{graph}.tenth", 10)
        took, mrr = anyburl.race(jar, tenth, scratch, 100)
        yield ["", "AnyBURL for 100 s, on a tenth of the test", f"{mrr:.3f}", f"{took:.1f}"]


def unpacked(data: Path, folder: Path) -> Path:
    """Fills `folder` with the splits of `data` as plain text, which is all that the peers read."""
    folder.mkdir()
    for file in data.glob("*.txt*"):
        text = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
        (folder / file.name.removesuffix(".xz")).write_bytes(text)
    return folder


def beside_release(scratch: Path, graph: str) -> Rows:
    if not (earlier := os.environ.get("HORNMILL_EARLIER")):
        sys.exit("HORNMILL_EARLIER must name the binary of the release to compare with")
    train, local = ["train", f"--data={DATA / graph}"], str(ROOT / "launcher" / "local")
    commands = {
        "The earlier release, two threads": [earlier, *train, "--threads=2"],
        "fast.yaml, two threads": [str(HORNMILL), *train, "--threads=2", f"{CONFIGS}/fast.yaml"],
        "The defaults, two threads": [str(HORNMILL), *train, "--threads=2"],
        "The defaults, two ranks": [local, "2", *train, "--threads=1"],
        "The defaults, one rank": [local, "1", *train, "--threads=1"],
    }
    yield [graph, "Test", "Median seconds", "Each run", "Ratio"]
    yield from speed.table([speed.Contender(*named) for named in commands.items()], scratch)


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
        "paper": partial(training, TABLES["paper"], adds_valid=True),
        "growth": growth,
        "real": real,
        "speed": beside_release,
        "race": race,
        "pykeen": beside_pykeen,
        "ground": grounding,
        "scaling": scaling,
        "memory": sharing,
    }
    parser = argparse.ArgumentParser(prog="benches/reproduce")
    parser.add_argument("tables", nargs="+", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--graph", default="fb15k-237", help="for the last six")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table {min(unknown)}; choose from {', '.join(tables)}")
    for name in arguments.tables:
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
