#!/usr/bin/env python3
"""Plants false facts in a benchmark's training split, and measures how many `audit` finds.

Usage: benches/audit.py HORNMILL DATA... [--errors KIND]... [--seed N] [--keep FOLDER]

The planted facts are 2% of the training split. Each takes its relation from a random fact, is
stated by no split, and is well typed: its head and its tail are ones that the relation has.

  random    any of the relation's heads with any of its tails
  corrupt   a fact whose head or tail is that of another fact; the true fact stays
  replace   the same, in place of the true fact

Each graph and kind takes one run of the defaults. The first two kinds are the default.
With --keep, the data and the runs stay in FOLDER, and a finished run there is not trained again.
"""

import argparse
import json
import random
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

SHARE = 0.02
KINDS = ["random", "corrupt", "replace"]

Triple = tuple[str, str, str]


def read(path: Path) -> list[Triple]:
    rows = (line.split("\t") for line in path.read_text().splitlines())
    return [(head, relation, tail) for head, relation, tail in rows]


def plant(data: Path, kind: str, seed: int) -> tuple[list[Triple], set[Triple]]:
    """The training facts with the false ones among them, and the false ones."""
    train = read(data / "train.txt")
    stated = {*train, *read(data / "valid.txt"), *read(data / "test.txt")}
    heads, tails = defaultdict(list), defaultdict(list)
    for head, relation, tail in train:
        heads[relation].append(head)
        tails[relation].append(tail)
    if kind == "random":
        for ends in (heads, tails):
            ends.update({relation: sorted(set(names)) for relation, names in ends.items()})

    draw = random.Random(seed)
    planted: set[Triple] = set()
    replaced: set[Triple] = set()
    while len(planted) < round(SHARE * len(train)):
        head, relation, tail = fact = draw.choice(train)
        wrong_end = draw.choice(["head", "tail"])
        if kind == "random" or wrong_end == "head":
            head = draw.choice(heads[relation])
        if kind == "random" or wrong_end == "tail":
            tail = draw.choice(tails[relation])
        if head != tail and (head, relation, tail) not in stated:
            planted.add((head, relation, tail))
            if kind == "replace":
                replaced.add(fact)
    return sorted({*train, *planted} - replaced), planted


def measure(hornmill: Path, data: Path, out: Path, kind: str, seed: int) -> str:
    facts, planted = plant(data, kind, seed)
    folder = out / f"{data.name}-{kind}-{seed}"
    graph, run = folder / "data", folder / "run"
    if not (run / "results.json").exists():
        graph.mkdir(parents=True, exist_ok=True)
        (graph / "train.txt").write_text("".join("\t".join(fact) + "\n" for fact in facts))
        for split in ("valid.txt", "test.txt"):
            shutil.copyfile(data / split, graph / split)
        train = [str(hornmill), "train", "--data", str(graph), "--out", str(run)]
        subprocess.run(train, check=True, stdout=subprocess.DEVNULL)

    top = round(SHARE * len(facts))
    audit = [str(hornmill), "audit", str(run), "--json", "--top", str(top)]
    lines = subprocess.run(audit, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    found = sum(tuple(json.loads(line)["triple"]) in planted for line in lines)
    lift = (found / top) / (len(planted) / len(facts))
    return f"| {data.name} | {kind} | {len(planted)} | {found / top:.1%} | {lift:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("hornmill", type=Path)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--errors", choices=KINDS, action="append")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| Graph | Errors | Planted | Their share of the first 2% | Times chance |")
    print("|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        out = given.keep or Path(scratch)
        for data in given.data:
            for kind in given.errors or KINDS[:2]:
                print(measure(given.hornmill, data, out, kind, given.seed), flush=True)


if __name__ == "__main__":
    main()
