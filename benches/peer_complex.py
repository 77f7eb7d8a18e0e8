"""Trains ComplEx with PyKEEN on all cores, and prints its seconds and test MRR as JSON.

Every entity is a negative of every query, which gains the most from an epoch. Nothing was tuned.
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

from pykeen.pipeline import pipeline  # type: ignore[import-not-found, unused-ignore]
from torch.nn.init import normal_  # type: ignore[import-not-found, unused-ignore]


def main() -> None:
    data, epochs = Path(sys.argv[1]), int(sys.argv[2])
    started = time.perf_counter()
    result = pipeline(
        training=str(data / "train.txt"),
        validation=str(data / "valid.txt"),
        testing=str(data / "test.txt"),
        dataset_kwargs={"create_inverse_triples": True},
        model="ComplEx",
        model_kwargs={
            "embedding_dim": 64,
            "entity_initializer": partial(normal_, std=0.001),
            "regularizer": None,
        },
        training_loop="LCWA",
        loss="CrossEntropy",
        optimizer="Adagrad",
        optimizer_kwargs={"lr": 0.1},
        training_kwargs={"num_epochs": epochs, "batch_size": 256},
        evaluation_kwargs={"batch_size": 256},
        random_seed=1,
        use_tqdm=False,
    )
    print(json.dumps({"seconds": time.perf_counter() - started, "mrr": result.get_metric("mrr")}))


if __name__ == "__main__":
    main()
