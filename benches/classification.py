#!/usr/bin/env python3
"""Measures how well confidence tells a benchmark's facts from its known false triples.

Usage: benches/classification.py HORNMILL DATA [--keep RUN]

DATA is a folder with `valid_negatives.txt` and `test_negatives.txt`, such as CoDEx-S. The defaults
are trained on it. The figures are worked out here from what `predict` prints, so they also check
those of `results.json`, which are printed under them. With --keep, the run stays in RUN, and is not
trained again if it is finished.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

BINS = 10


def confidences(hornmill: Path, run: Path, triples: Path) -> list[float]:
    predict = [str(hornmill), "predict", str(run), "--queries", str(triples), "--json"]
    output = subprocess.run(predict, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [json.loads(line)["answers"][0]["confidence"] for line in output.splitlines()]


def calibration_error(verdicts: list[tuple[float, bool]]) -> float:
    gaps = [0.0] * BINS
    for confidence, is_fact in verdicts:
        gaps[min(int(confidence * BINS), BINS - 1)] += confidence - is_fact
    return sum(map(abs, gaps)) / len(verdicts)


def measure(hornmill: Path, data: Path, run: Path) -> None:
    train = [str(hornmill), "train", "--data", str(data), "--out", str(run)]
    subprocess.run(train, check=True, stdout=subprocess.DEVNULL)

    facts = confidences(hornmill, run, data / "test.txt")
    false = confidences(hornmill, run, data / "test_negatives.txt")
    verdicts = [(value, True) for value in facts] + [(value, False) for value in false]
    accuracy = sum((value >= 0.5) == is_fact for value, is_fact in verdicts) / len(verdicts)
    in_order = sum((one > other) + (one == other) / 2 for one in facts for other in false)
    auc = in_order / (len(facts) * len(false))
    stored = json.loads((run / "results.json").read_text())["test"]["classification"]

    print("| From | Accuracy | AUC | Calibration error |")
    print("|---|--:|--:|--:|")
    print(f"| predict | {accuracy:.3f} | {auc:.3f} | {calibration_error(verdicts):.3f} |")
    figures = (f"{stored[name]:.3f}" for name in ("accuracy", "auc", "calibration_error"))
    print(f"| results.json | {' | '.join(figures)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    for name in ("hornmill", "data", "--keep"):
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(given.hornmill, given.data, given.keep or Path(scratch) / "run")


if __name__ == "__main__":
    main()
