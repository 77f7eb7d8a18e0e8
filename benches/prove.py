"""Checks and times a GPU, in under ten minutes, and writes all that it found to one JSON file.

`launcher/pack` puts this script beside a binary, MPICH and WN18RR. Run it there with the Python
that has PyTorch. Without a GPU it takes PyTorch's CPU device, and a tenth of the effort.
"""

import argparse
import importlib.util
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
SECONDS = 570
"""For all the steps together."""
STEP_SECONDS = 240
RANKS = [1, 2, 4, 8, 16]
BACKENDS = ["native", "tensor"]
RULES_TOLERANCE = 0.01
"""In test MRR. The back ends round differently, and so come to admit somewhat different rules."""
EMBEDDINGS_TOLERANCE = 0.03
"""The native kernel rounds its negatives' weights, so the two differ as seeds do: by 0.02 here."""

Findings = dict[str, Any]


class Failure(Exception):
    """A command did not end well."""


class Prover:
    """Runs the packed hornmill in a folder, until the time is up."""

    def __init__(self, torch: Path, folder: Path) -> None:
        self.folder = folder
        self.deadline = time.monotonic() + SECONDS
        self.step_deadline = self.deadline
        inherited = os.environ.get("LD_LIBRARY_PATH", "").split(":")
        libraries = [str(HERE / "lib"), str(torch / "lib"), *filter(None, inherited)]
        self.environment = os.environ | {
            "LD_LIBRARY_PATH": ":".join(libraries),
            "PATH": f"{HERE / 'bin'}:{os.environ['PATH']}",
            "UCX_TLS": "self,sm",
            "HORNMILL_CUDA": os.environ.get("HORNMILL_CUDA", "auto"),
        }
        self.device = "cpu"

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = ["hornmill", *arguments]
        seconds = self.step_deadline - time.monotonic()
        if seconds <= 0:
            raise Failure(f"no time was left for {' '.join(command)}")
        with subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                output, log = process.communicate(timeout=seconds)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode != 0:
            raise Failure(f"{' '.join(command)} ended with {process.returncode}: {log[-2000:]}")
        return subprocess.CompletedProcess(command, 0, output, log)

    def step(self, work: Callable[[], Findings]) -> Findings:
        started = time.monotonic()
        self.step_deadline = min(self.deadline, started + STEP_SECONDS)
        try:
            findings = work()
        except (Failure, OSError, subprocess.TimeoutExpired) as failure:
            findings = {"passed": False, "error": str(failure)}
        return findings | {"step_seconds": round(time.monotonic() - started, 1)}

    def steps(self) -> Iterator[tuple[str, Callable[[], Findings]]]:
        """The most telling come first, in case the time runs out."""
        yield "doctor", self.doctor
        yield "graphs", self.prepare
        for graph in ("wn18rr", "hubs"):
            yield f"training on {graph}", partial(self.train_both, graph)
            yield f"grounding on {graph}", partial(self.ground_both, graph)
        yield "embeddings", self.embed_both
        for graph in ("wn18rr", "hubs"):
            yield f"ranks on {graph}", partial(self.scale, graph)

    def doctor(self) -> Findings:
        """Finds the device, and compares the gradients of one step."""
        report = self.run("doctor", "--compare", "--threads=1")
        if re.search(r"^rank 0, Cuda", report.stdout, re.MULTILINE):
            self.device = "cuda"
        lines = report.stdout.splitlines() + warnings(report.stderr)
        return {"passed": not warnings(report.stderr), "report": lines}

    def prepare(self) -> Findings:
        people, held_out = (50000, 3000) if self.device == "cuda" else (2000, 500)
        splits = [f"--valid={held_out}", f"--test={held_out}"]
        self.run("prepare", str(HERE / "wn18rr"), "--out=wn18rr")
        self.run("generate", f"--people={people}", *splits, "--out=people")
        self.run("prepare", "people", "--out=hubs")
        self.run("generate", "--people=1000", "--out=small")
        return {"passed": True, "people_among_hubs": people, "effort": self.effort()}

    def effort(self) -> float:
        return 1 if self.device == "cuda" else 0.1

    def train(self, graph: str, run: str, *settings: str) -> Findings:
        settings += (f"device={self.device}", f"effort={self.effort()}")
        flags = [f"--set={setting}" for setting in settings]
        log = self.run("train", f"--data={graph}", f"--out={run}", "--threads=1", *flags).stderr
        results = json.loads((self.folder / run / "results.json").read_text())
        return {
            "test_mrr": results["test"]["mrr"],
            "seconds": results["seconds"].pop("total"),
            "phases": results["seconds"],
            "warnings": warnings(log),
        }

    def train_both(self, graph: str) -> Findings:
        first, second = "rnnlogic.predictor.backend", "rnnlogic.reranker.backend"
        runs = {it: self.train(graph, f"{graph}-{it}", f"{first}={it}") for it in BACKENDS}
        if graph == "wn18rr":
            runs["both stages"] = self.train(graph, "both", f"{first}=tensor", f"{second}=tensor")
        return alike(runs, RULES_TOLERANCE)

    def embed_both(self) -> Findings:
        settings = ("method=embedding", "embedding.epochs=5")
        train = partial(self.train, "small")
        runs = {it: train(f"small-{it}", *settings, f"embedding.backend={it}") for it in BACKENDS}
        return alike(runs, EMBEDDINGS_TOLERANCE)

    def ground_both(self, graph: str) -> Findings:
        """Counts all paths of the learned rules, which both back ends must do exactly."""
        flags = [f"--data={graph}", f"--rules={graph}-native/rules.tsv", f"--device={self.device}"]
        ground = partial(self.run, "bench", "ground", *flags, "--threads=1", "--json")
        found = {it: json.loads(ground(f"--backend={it}").stdout) for it in BACKENDS}
        totals = {(it["reached"], it["paths"]) for it in found.values()}
        return {"passed": len(totals) == 1, **found}

    def scale(self, graph: str) -> Findings:
        """Trains on the CPU, with a rank on each of ever more cores."""
        ranks = [str(it) for it in RANKS if it <= len(os.sched_getaffinity(0))]
        out = f"{graph}-scaling"
        flags = [f"--data={graph}", f"--out={out}", f"--ranks={','.join(ranks)}", "--json"]
        settings = ["--set=device=cpu", f"--set=effort={self.effort()}"]
        summary = json.loads(self.run("bench", "scaling", *flags, *settings).stdout)
        return {"passed": len(summary["strong"]) == len(ranks), **summary}


def warnings(log: str) -> list[str]:
    return [line for line in log.splitlines() if "warning:" in line]


def alike(runs: dict[str, Findings], tolerance: float) -> Findings:
    """Passes if the back ends learn as well as each other, and neither gave way with a warning."""
    native = runs["native"]
    is_near = all(abs(it["test_mrr"] - native["test_mrr"]) <= tolerance for it in runs.values())
    is_quiet = all(it["warnings"] == native["warnings"] for it in runs.values())
    return {"passed": is_near and is_quiet, **runs}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the JSON file, rewritten after every step")
    out: Path = parser.parse_args().out
    torch = importlib.util.find_spec("torch")
    if torch is None or torch.origin is None:
        parser.error(f"{sys.executable} has no PyTorch; run this with the Python that has")
    if not (HERE / "bin/hornmill").exists():
        parser.error("run the copy of this script in an archive that launcher/pack has made")

    steps: dict[str, Findings] = {}
    with tempfile.TemporaryDirectory() as folder:
        prover = Prover(Path(torch.origin).parent, Path(folder))
        plan = list(prover.steps())
        for name, work in plan:
            steps[name] = findings = prover.step(work)
            verdict = "passed" if findings["passed"] else f"FAILED {findings.get('error', '')}"
            print(f"[{len(steps)}/{len(plan)}] {name}, {findings['step_seconds']} s: {verdict}")
            passed = len(steps) == len(plan) and all(it["passed"] for it in steps.values())
            proof = {"device": prover.device, "passed": passed, "steps": steps}
            draft = out.with_name(f"{out.name}.partial")
            draft.write_text(json.dumps(proof, indent=1) + "\n")
            draft.replace(out)
    on = "a GPU" if prover.device == "cuda" else "the CPU device, since no GPU was found"
    print(f"{'All steps passed' if passed else 'Not all steps passed'} on {on}; see {out}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
