"""Runs AnyBURL as its authors do: it learns for a set time, and then ranks with its own code."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

LARGEST_HEAP = "-Xmx12G"
SPARSE_DEGREE = 10
"""Below this mean degree, rules have five atoms and not three, as its authors advise for WN18RR."""


def program() -> Path:
    if not (jar := os.environ.get("ANYBURL_JAR")):
        sys.exit("ANYBURL_JAR must name AnyBURL-23-1.jar, which PyClause has in clause/bin")
    return Path(jar)


@dataclass
class AnyBurl:
    jar: Path
    data: Path
    scratch: Path

    def learn(self, seconds: int) -> Path:
        """Returns the file of the rules that it finds in so many `seconds`."""
        rules, length = self.scratch / "rules", 5 if mean_degree(self.data) < SPARSE_DEGREE else 3
        self.run("Learn", PATH_OUTPUT=rules, SNAPSHOTS_AT=seconds, MAX_LENGTH_CYCLIC=length)
        return self.scratch / f"rules-{seconds}"

    def rank(self, rules: Path) -> None:
        predictions = self.scratch / "predictions"
        self.run("Apply", PATH_RULES=rules, PATH_OUTPUT=predictions, TOP_K_OUTPUT=100)

    def mrr(self) -> float:
        """That of the last ranking. Its last line has three hit rates, and then the MRR."""
        figures = self.run("Eval", PATH_PREDICTIONS=self.scratch / "predictions", TOP_K=100)
        return float(figures.split()[-1])

    def run(self, program: str, **settings: object) -> str:
        common: dict[str, object] = {
            "PATH_TRAINING": self.data / "train.txt",
            "PATH_VALID": self.data / "valid.txt",
            "PATH_TEST": self.data / "test.txt",
            "WORKER_THREADS": len(os.sched_getaffinity(0)),
            "SAFE_PREFIX_MODE": "true",
        }
        config = self.scratch / f"{program}.properties"
        lines = (f"{key} = {value}\n" for key, value in (common | settings).items())
        config.write_text("".join(lines))
        command = ["java", LARGEST_HEAP, "-cp", str(self.jar), f"de.unima.ki.anyburl.{program}"]
        done = subprocess.run(
            [*command, str(config)], check=False, stdout=subprocess.PIPE, text=True
        )
        # The learner ends with status 1 when it succeeds. If it wrote no rules, ranking fails.
        if program != "Learn":
            done.check_returncode()
        return done.stdout


def race(jar: Path, data: Path, scratch: Path, seconds: int) -> tuple[float, float]:
    """Returns the wall time of learning for so many `seconds` and ranking, and the test MRR."""
    anyburl, started = AnyBurl(jar, data, scratch), time.perf_counter()
    anyburl.rank(anyburl.learn(seconds))
    return time.perf_counter() - started, anyburl.mrr()


def sampled(data: Path, folder: Path, stride: int) -> Path:
    """Fills `folder` with a copy of `data` on which AnyBURL ranks a sample.

    One test triple in `stride` stays, and the others join the validation split, which only filters.
    Spaces in names become underscores, because AnyBURL cannot read back a rule that has one.
    """
    train, valid, test = (
        (data / f"{split}.txt").read_text().replace(" ", "_").splitlines()
        for split in ("train", "valid", "test")
    )
    others = [triple for place, triple in enumerate(test) if place % stride]
    folder.mkdir()
    for split, triples in ("train", train), ("valid", valid + others), ("test", test[::stride]):
        (folder / f"{split}.txt").write_text("".join(f"{triple}\n" for triple in triples))
    return folder


def mean_degree(data: Path) -> float:
    triples = [line.split("\t") for line in (data / "train.txt").read_text().splitlines()]
    return 2 * len(triples) / len({end for head, _, tail in triples for end in (head, tail)})
