#!/usr/bin/env python3
"""Measures how right the first pairs of `hornmill duplicates` are.

Usage: benches/duplicates.py HORNMILL DATA [--labels FILE] [--seed N] [--keep FOLDER]

DATA is a folder of splits, whose training facts are the graph. 200 of its entities that have at least
six facts are split in two, and all entities get opaque names.

  labelled  Each fact goes to one half, and their labels differ by an initial, an accent or a typing
            error. Labels are those of FILE, a table of names and labels, or else made-up people's names.
  opaque    There are no labels, and each half keeps each fact with a chance of 0.7.
"""

import argparse
import json
import lzma
import random
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from statistics import mean

from top import Triple, read

PAIRS = 200
FEWEST_FACTS = 6
KEPT = 0.7
# Duplicates are found in the graph, whatever the model is.
BRIEF = ["--set=method=embedding", "--set=embedding.epochs=1", "--set=embedding.dimension=2"]
ACCENTS = dict(zip("aeiouncy", "áéíöüñçý", strict=True))


def made_up_labels(entities: list[str], draw: random.Random) -> dict[str, str]:
    """Few enough first and family names that some people have nearly or quite the same."""

    def word() -> str:
        syllables = (draw.choice("bdfghklmnprstvz") + draw.choice("aeiou") for _ in range(4))
        return "".join(syllables)[: draw.randint(4, 8)].title()

    first, family = (
        [word() for _ in range(count)] for count in (len(entities) // 8, len(entities) * 2)
    )
    return {entity: f"{draw.choice(first)} {draw.choice(family)}" for entity in entities}


def given_labels(file: Path) -> dict[str, str]:
    text = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
    return {row[0]: row[1] for row in (line.split("\t") for line in text.decode().splitlines())}


def respelled(label: str, draw: random.Random) -> str:
    first, _, rest = label.partition(" ")
    vowels = [place for place, letter in enumerate(label) if letter in ACCENTS]
    way, place = draw.randrange(3), draw.randrange(len(label))
    if way == 0 and rest:
        return f"{first[0]}. {rest}"
    if way == 1 and vowels:
        place = draw.choice(vowels)
        return label[:place] + ACCENTS[label[place]] + label[place + 1 :]
    before, letter, after = label[:place], label[place], label[place + 1 :]
    swapped = after[:1] + letter + after[1:]
    return before + draw.choice([after, letter * 2 + after, "x" + after, swapped])


def split(
    facts: list[Triple], halved: set[str], is_opaque: bool, draw: random.Random
) -> set[Triple]:
    def halves(entity: str) -> list[str]:
        both = [entity, entity + "'"]
        if entity not in halved:
            return [entity]
        return [it for it in both if draw.random() < KEPT] if is_opaque else [draw.choice(both)]

    return {(h, r, t) for head, r, tail in facts for h in halves(head) for t in halves(tail)}


def trial(given: argparse.Namespace, folder: Path, is_opaque: bool) -> str:
    facts, draw = read(given.data), random.Random(given.seed)
    degrees = Counter(end for fact in facts for end in fact[::2])
    halved = draw.sample([it for it in degrees if degrees[it] >= FEWEST_FACTS], PAIRS)
    labels = given_labels(given.labels) if given.labels else made_up_labels(list(degrees), draw)
    labels |= {it + "'": respelled(labels[it], draw) for it in halved if it in labels}
    entities = [*degrees, *(it + "'" for it in halved)]
    names = {it: f"e{number}" for number, it in enumerate(draw.sample(entities, len(entities)))}

    folder.mkdir(parents=True, exist_ok=True)
    rows = sorted(
        f"{names[h]}\t{r}\t{names[t]}\n" for h, r, t in split(facts, set(halved), is_opaque, draw)
    )
    (folder / "facts.tsv").write_text("head\trelation\ttail\n" + "".join(rows))
    (folder / "labels.tsv").write_text(
        "".join(f"{names[it]}\t{labels[it]}\n" for it in names if it in labels)
    )
    flags = [] if is_opaque else [f"--labels={folder}/labels.tsv"]
    train = ["train", f"--data={folder}/facts.tsv", f"--out={folder}/run", *flags, *BRIEF]
    subprocess.check_output([given.hornmill, *train])
    lines = subprocess.check_output(
        [given.hornmill, "duplicates", folder / "run", f"--top={PAIRS}", "--json"]
    )
    pairs = [json.loads(line) for line in lines.splitlines()]
    true = {frozenset([names[it], names[it + "'"]]) for it in halved}
    right = sum(frozenset(pair["triple"][::2]) in true for pair in pairs)
    return f"{right / PAIRS:.2f} | {mean(pair['confidence'] for pair in pairs):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("hornmill", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--labels", type=Path)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| Graph | Names | Right, of the first 200 | Their confidence |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for way in ["labelled", "opaque"]:
            folder = (given.keep or Path(scratch)) / f"{given.data.name}-{way}-{given.seed}"
            print(
                f"| {given.data.name} | {way} | {trial(given, folder, way == 'opaque')} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
