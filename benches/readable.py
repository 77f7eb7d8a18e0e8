#!/usr/bin/env python3
"""Measures test MRR against the number of rules for a relation, beside AnyBURL's best rules.

Usage: ANYBURL_JAR=FILE benches/readable.py HORNMILL DATA... [--rules N,...] [--seconds N]

hornmill trains configs/readable.yaml once for each number. AnyBURL learns once, and ranks with its
own code and each relation's best rules. Those are the first by confidence, as AnyBURL orders them,
or by support times confidence, and the better test figure of the two is shown.
"""

import argparse
import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from anyburl import AnyBurl, program

CONFIG = Path(__file__).parent.parent / "configs" / "readable.yaml"
UNSEEN = 5
"""AnyBURL adds so many wrong predictions to each rule's."""
ORDERS: list[Callable[[int, int], float]] = [
    lambda predictions, support: support / (predictions + UNSEEN),
    lambda predictions, support: support**2 / (predictions + UNSEEN),
]


def of_hornmill(hornmill: Path, data: Path, run: Path, most: int) -> float:
    flags = ["--data", str(data), "--out", str(run), f"--set=rnnlogic.most_rules={most}"]
    subprocess.check_output([hornmill, "train", CONFIG, *flags])
    return float(json.loads((run / "results.json").read_text())["test"]["mrr"])


def of_anyburl(anyburl: AnyBurl, learned: Path, most: int) -> float:
    by_relation = defaultdict(list)
    for line in learned.read_text().splitlines():
        predictions, support, _, rule = line.split("\t")
        by_relation[rule.partition("(")[0]].append((int(predictions), int(support), line))
    figures, chosen = [], learned.with_name("chosen")
    for order in ORDERS:
        ranked = (sorted(rules, key=lambda it: -order(*it[:2])) for rules in by_relation.values())
        chosen.write_text("".join(f"{it[2]}\n" for rules in ranked for it in rules[:most]))
        anyburl.rank(chosen)
        figures.append(anyburl.mrr())
    return max(figures)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("hornmill", type=Path)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--rules", default="2,5,10,20")
    parser.add_argument("--seconds", type=int, default=100)
    given = parser.parse_args()
    counts = [int(count) for count in given.rules.split(",")]
    print(f"| Rules for a relation | {' | '.join(map(str, counts))} |\n|---|{'--:|' * len(counts)}")
    for data in given.data:
        with tempfile.TemporaryDirectory() as scratch:
            ours = [of_hornmill(given.hornmill, data, Path(scratch, str(it)), it) for it in counts]
            anyburl = AnyBurl(program(), data, Path(scratch))
            learned = anyburl.learn(given.seconds)
            theirs = [of_anyburl(anyburl, learned, count) for count in counts]
        for name, figures in ("hornmill", ours), ("AnyBURL", theirs):
            cells = " | ".join(f"{figure:.3f}" for figure in figures)
            print(f"| {data.name}, {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
