"""Does the work of `hornmill bench ground` with SciPy or SuiteSparse:GraphBLAS, on one thread.

All the test queries of a relation are the rows of one sparse matrix, which is multiplied along a
prefix trie of the rules' bodies. It prints the same JSON as hornmill, and times the same part.
"""

import argparse
import json
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import scipy.sparse

Pairs = list[tuple[int, int]]
Matrix = Any


class Library(Protocol):
    def matrix(self, ones: Pairs, shape: tuple[int, int]) -> Matrix: ...
    def multiply(self, left: Matrix, right: Matrix) -> Matrix: ...
    def entries(self, matrix: Matrix) -> int: ...
    def total(self, matrix: Matrix) -> int: ...


class SciPy:
    def matrix(self, ones: Pairs, shape: tuple[int, int]) -> Matrix:
        rows, columns = np.array(ones, np.int32).reshape(-1, 2).T
        return scipy.sparse.csr_array((np.ones(len(ones)), (rows, columns)), shape)

    def multiply(self, left: Matrix, right: Matrix) -> Matrix:
        return left @ right

    def entries(self, matrix: Matrix) -> int:
        return int(matrix.nnz)

    def total(self, matrix: Matrix) -> int:
        # matrix.sum() would first sort each row.
        return int(matrix.data.sum())


class GraphBlas:
    def __init__(self) -> None:
        import graphblas  # type: ignore[import-not-found, import-untyped, unused-ignore]

        graphblas.ss.config["nthreads"] = 1
        self.graphblas = graphblas

    def matrix(self, ones: Pairs, shape: tuple[int, int]) -> Matrix:
        rows, columns = np.array(ones, np.uint64).reshape(-1, 2).T
        return self.graphblas.Matrix.from_coo(rows, columns, 1.0, nrows=shape[0], ncols=shape[1])

    def multiply(self, left: Matrix, right: Matrix) -> Matrix:
        return left.mxm(right, self.graphblas.semiring.plus_first).new()

    def entries(self, matrix: Matrix) -> int:
        return int(matrix.nvals)

    def total(self, matrix: Matrix) -> int:
        return int(matrix.reduce_scalar().new().value)


@dataclass
class Trie:
    ends_a_rule: bool = False
    children: dict[str, "Trie"] = field(default_factory=dict)


@dataclass
class Totals:
    reached: int = 0
    paths: int = 0


def read_triples(path: Path, entities: dict[str, int]) -> dict[str, Pairs]:
    """The distinct pairs of each relation `r`, and of its inverse `!r`."""
    pairs: dict[str, Pairs] = defaultdict(list)
    for line in dict.fromkeys(path.read_text().splitlines()):
        head, relation, tail = line.split("\t")
        source, target = (entities.setdefault(e, len(entities)) for e in (head, tail))
        pairs[relation].append((source, target))
        pairs[f"!{relation}"].append((target, source))
    return pairs


def read_rules(path: Path) -> dict[str, Trie]:
    """The bodies of each head, from numeric rules and the relations.dict beside them."""
    dictionary = path.with_name("relations.dict").read_text().splitlines()
    names = dict(line.split("\t") for line in dictionary)
    tries: dict[str, Trie] = defaultdict(Trie)
    for line in path.read_text().splitlines():
        head, *body = (names[number] for number in line.split())
        node = tries[head]
        for relation in body:
            node = node.children.setdefault(relation, Trie())
        node.ends_a_rule = True
    return tries


def ground(
    library: Library,
    edges: dict[str, Matrix],
    frontier: Matrix,
    trie: Trie,
    totals: Totals,
) -> None:
    for relation, child in trie.children.items():
        reached = library.multiply(frontier, edges[relation])
        if entries := library.entries(reached):
            if child.ends_a_rule:
                totals.reached += entries
                totals.paths += library.total(reached)
            ground(library, edges, reached, child, totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", choices=["scipy", "graphblas"])
    parser.add_argument("--data", type=Path, required=True, help="a folder of splits")
    parser.add_argument("--rules", type=Path, required=True, help="numeric rules")
    arguments = parser.parse_args()

    library: Library = SciPy() if arguments.library == "scipy" else GraphBlas()
    entities: dict[str, int] = {}
    train = read_triples(arguments.data / "train.txt", entities)
    test = read_triples(arguments.data / "test.txt", entities)
    tries = read_rules(arguments.rules)
    size = len(entities)
    edges = {name: library.matrix(ones, (size, size)) for name, ones in train.items()}

    started, totals = time.perf_counter(), Totals()
    for relation, queries in test.items():
        heads = list(enumerate(sorted(head for head, _ in queries)))
        frontier = library.matrix(heads, (len(heads), size))
        ground(library, edges, frontier, tries[relation], totals)
    print(json.dumps({"seconds": time.perf_counter() - started, **vars(totals)}))


if __name__ == "__main__":
    main()
