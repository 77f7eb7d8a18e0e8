"""One rule in SciPy, `r(X,Y) <= r(X,A), r(B,A), r(B,Y)`, as a yardstick for graphs with hubs.

Each B counts by a power of its cosine with X, in which a common A weighs less. Validation chooses
the power for each relation and direction. It prints its seconds and filtered test MRR as JSON.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sparse import Matrix, Pairs, SciPy, read_triples

POWERS = 1, 2, 4, 8
QUERIES_AT_ONCE = 64


class OneRule:
    """The rule of one relation in one direction."""

    def __init__(self, edges: Matrix) -> None:
        self.edges = edges
        self.weights = np.maximum(edges.sum(axis=0), 1) ** -0.5
        norms = np.sqrt(np.maximum(edges @ self.weights, 1e-9))
        self.backward = edges.multiply(1 / norms[:, None]).T.tocsr()

    def scores(self, heads: list[int], power: int) -> Matrix:
        cosines = self.edges[heads].multiply(self.weights).tocsr() @ self.backward
        return cosines.power(power) @ self.edges


def reciprocal_ranks(rule: OneRule, power: int, asked: Pairs, stated: Matrix) -> Iterator[float]:
    """Each is the mean over the places of the entities that tie with the answer."""
    for start in range(0, len(asked), QUERIES_AT_ONCE):
        batch = asked[start : start + QUERIES_AT_ONCE]
        scores = rule.scores([head for head, _ in batch], power)
        for row, (head, answer) in enumerate(batch):
            yield reciprocal_rank(scores[[row]], answer, stated[[head]].indices)


def reciprocal_rank(scores: Matrix, answer: int, stated: Any) -> float:
    own = scores.data[scores.indices == answer].sum()
    rivals = scores.data[~np.isin(scores.indices, stated)]
    unreached = scores.shape[1] - len(stated) - len(rivals)
    ahead, tied = (rivals > own).sum(), (rivals == own).sum() + (unreached if own == 0 else 0)
    return float(np.mean(1 / np.arange(ahead + 1, ahead + tied + 2)))


def main() -> None:
    started, entities = time.perf_counter(), dict[str, int]()
    train, valid, test = (
        read_triples(Path(sys.argv[1]) / f"{split}.txt", entities)
        for split in ("train", "valid", "test")
    )
    shape, ranks = (len(entities), len(entities)), list[float]()
    for relation, asked in test.items():
        rule = OneRule(SciPy().matrix(train[relation], shape))
        stated = SciPy().matrix(train[relation] + valid[relation] + asked, shape)
        totals = {p: sum(reciprocal_ranks(rule, p, valid[relation], stated)) for p in POWERS}
        ranks.extend(reciprocal_ranks(rule, max(totals, key=totals.__getitem__), asked, stated))
    print(json.dumps({"seconds": time.perf_counter() - started, "mrr": float(np.mean(ranks))}))


if __name__ == "__main__":
    main()
