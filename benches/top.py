#!/usr/bin/env python3
"""Measures how right the first rows of `predict --missing` and of `audit` are.

Usage: benches/top.py HORNMILL DATA... [--only LIST] [--seed N] [--keep FOLDER] [--no-schema]

DATA is a folder of splits, whose training facts are the graph. Each list takes one run of the
defaults, on one file.

  missing   A random fifth of the facts is hidden, and the schema says so. A row is right if it is a
            hidden fact.
  audit     Errors are planted, 1% of the facts and as many of each kind:
              swapped   a fact is turned round
              kind      one end is an entity that is never that end of the relation
              second    a head that has one tail gets another
              namesake  one end is the entity of that role whose name comes just before it
              source    twenty facts of a relation all get one wrong tail

With --keep, the data and the runs stay in FOLDER, and a finished run there is not trained again.
--no-schema is for a release that has no such flag.
"""

import argparse
import json
import lzma
import random
import subprocess
import tempfile
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

HIDDEN = 0.2
ERRORS = 0.01
KINDS = ["swapped", "kind", "second", "namesake", "source"]
FROM_ONE_SOURCE = 20
ROWS_OF_A_RELATION = 50

Triple = tuple[str, str, str]


def read(data: Path) -> list[Triple]:
    plain, packed = data / "train.txt", data / "train.txt.xz"
    text = plain.read_bytes() if plain.exists() else lzma.decompress(packed.read_bytes())
    rows = (line.split("\t") for line in text.decode().splitlines())
    return sorted({(head, relation, tail) for head, relation, tail in rows})


@dataclass
class Trial:
    hornmill: Path
    folder: Path

    def train(self, facts: Iterable[Triple]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        data = self.folder / "facts.tsv"
        rows = [("head", "relation", "tail"), *sorted(facts)]
        data.write_text("".join("\t".join(row) + "\n" for row in rows))
        self.output("train", "--data", data, "--out", self.folder / "run")

    def rows(self, command: str, *flags: str) -> list[Any]:
        lines = self.output(command, self.folder / "run", *flags, "--top=1000", "--json")
        return [json.loads(line) for line in lines.splitlines()]

    def output(self, *arguments: str | Path) -> str:
        return subprocess.check_output([self.hornmill, *arguments], text=True)


def missing(trial: Trial, facts: list[Triple], draw: random.Random, has_schema: bool) -> str:
    hidden = set(draw.sample(facts, round(HIDDEN * len(facts))))
    stated = set(facts) - hidden
    trial.train(stated)
    schema = trial.folder / "schema.yaml"
    schema.write_text(json.dumps({"relations": {r: {"incomplete": HIDDEN} for _, r, _ in stated}}))
    rows = trial.rows("predict", "--missing", *([f"--schema={schema}"] if has_schema else []))

    def figures(rows: list[Any]) -> tuple[float, float]:
        share = mean(tuple(row["triple"]) in hidden for row in rows)
        return mean(row["answer"]["confidence"] for row in rows), share

    gaps = {}
    for first in (rows[:100], rows):
        for relation, count in Counter(row["triple"][1] for row in first).items():
            if count >= ROWS_OF_A_RELATION:
                claim, share = figures([row for row in first if row["triple"][1] == relation])
                gaps[f"{claim - share:+.2f}, {count} of {relation}"] = abs(claim - share)
    cells = [f"{figure:.2f}" for first in (rows[:100], rows) for figure in figures(first)]
    return " | ".join([*cells, max(gaps, key=gaps.__getitem__, default="")])


class Planter:
    """Makes errors of each kind. Each comes with the fact that it replaces, if there is one."""

    def __init__(self, facts: list[Triple], draw: random.Random) -> None:
        self.facts, self.draw = facts, draw
        self.entities = sorted({end for fact in facts for end in fact[::2]})
        self.of_relation = defaultdict(list)
        for fact in facts:
            self.of_relation[fact[1]].append(fact)
        self.ends = {
            (relation, end): sorted({fact[end] for fact in own})
            for relation, own in self.of_relation.items()
            for end in (0, 2)
        }
        single = {r for r, own in self.of_relation.items() if len(own) < 1.2 * len(self.ends[r, 0])}
        self.single = [fact for fact in facts if fact[1] in single] or facts

    def errors(self, kind: str) -> Iterator[tuple[Triple, Triple | None]]:
        choice = self.draw.choice
        while True:
            head, relation, tail = fact = choice(self.single if kind == "second" else self.facts)
            end = choice([0, 2])
            usual = self.ends[relation, end]
            if kind == "swapped":
                yield (tail, relation, head), fact
            elif kind == "kind" and not contains(usual, other := choice(self.entities)):
                yield with_end(fact, end, other), None
            elif kind == "second":
                yield with_end(fact, 2, choice(self.ends[relation, 2])), None
            elif kind == "namesake":
                yield with_end(fact, end, usual[bisect_left(usual, fact[end]) - 1]), fact
            elif kind == "source":
                wrong = choice(self.ends[relation, 2])
                for one in self.draw.choices(self.of_relation[relation], k=FROM_ONE_SOURCE):
                    yield with_end(one, 2, wrong), one


def contains(names: list[str], name: str) -> bool:
    return names[min(bisect_left(names, name), len(names) - 1)] == name


def with_end(fact: Triple, end: int, entity: str) -> Triple:
    return (entity, fact[1], fact[2]) if end == 0 else (fact[0], fact[1], entity)


def audit(trial: Trial, facts: list[Triple], draw: random.Random) -> str:
    planter, true = Planter(facts, draw), set(facts)
    kept, planted = set(facts), dict[Triple, str]()
    for number, kind in enumerate(KINDS, 1):
        errors = planter.errors(kind)
        while len(planted) < ERRORS * len(facts) * number / len(KINDS):
            error, replaced = next(errors)
            if error not in true and error[0] != error[2]:
                planted[error] = kind
                kept -= {replaced}
    trial.train(kept | set(planted))
    rows = trial.rows("audit")
    found = [planted.get((row["triple"][0], *row["triple"][1:])) for row in rows]
    by_kind = " | ".join(str(found.count(kind)) for kind in KINDS)
    doubt = mean(row["doubt"] for row in rows[:100])
    return f"{len(planted)} | {sum(map(bool, found[:100]))} | {doubt:.2f} | {by_kind}"


TITLES = {
    "missing": [
        *(f"{what}, first {rows}" for rows in (100, 1000) for what in ("Claimed", "Hidden")),
        "Widest gap of a relation",
    ],
    "audit": ["Planted", "Of the first 100", "Their doubt", *(f"{it}, of 1,000" for it in KINDS)],
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("hornmill", type=Path)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", choices=TITLES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-schema", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [given.only] if given.only else TITLES:
            print(f"\n| Graph | {' | '.join(TITLES[name])} |\n|---|{'--:|' * len(TITLES[name])}")
            for data in given.data:
                folder = (given.keep or Path(scratch)) / f"{data.name}-{name}-{given.seed}"
                trial, draw = Trial(given.hornmill, folder), random.Random(given.seed)
                if name == "missing":
                    cells = missing(trial, read(data), draw, not given.no_schema)
                else:
                    cells = audit(trial, read(data), draw)
                print(f"| {data.name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
