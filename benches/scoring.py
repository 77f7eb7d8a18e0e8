#!/usr/bin/env python3
"""Times `Model.score` on random triples, beside the call into the library that it makes.

Usage: benches/scoring.py RUN FACTS [--triples N] [--repeats N]

FACTS is a TSV file of the run's graph. Its facts are given the tails of other facts. The two take
turns, and the table has the median of each. The library's time includes the encoding of its
answers as JSON. Needs the installed package.
"""

import argparse
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import hornmill
from hornmill import _options, _tables


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "run", "facts":
        parser.add_argument(name, type=Path)
    parser.add_argument("--triples", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    facts = [line.split("\t") for line in arguments.facts.read_text().splitlines()]
    choices = random.Random(1).choices
    pairs = zip(choices(facts, k=arguments.triples), choices(facts, k=arguments.triples))
    triples = [(head, relation, other[2]) for (head, relation, _), other in pairs]

    model = hornmill.load(arguments.run)
    source, flags = _tables.source(triples, "triples"), _options.flags({})
    of_library, of_python = [], []
    for _ in range(arguments.repeats):
        of_library.append(cpu_seconds(lambda: model._native.score(source, flags)))
        of_python.append(cpu_seconds(lambda: model.score(triples)))
    print("| | CPU seconds |\n|---|--:|")
    print(f"| The library | {statistics.median(of_library):.1f} |")
    print(f"| Python | {statistics.median(of_python):.1f} |")


if __name__ == "__main__":
    main()
