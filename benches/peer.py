"""Trains RotatE with PyKEEN on one thread, and prints its seconds and validation MRR as JSON."""

import json
import sys
from pathlib import Path

import torch  # type: ignore[import-not-found, unused-ignore]
from pykeen.pipeline import pipeline  # type: ignore[import-not-found, unused-ignore]
from pykeen.triples import TriplesFactory  # type: ignore[import-not-found, unused-ignore]


def main() -> None:
    data, (dimension, negatives, epochs) = Path(sys.argv[1]), map(int, sys.argv[2:])
    torch.set_num_threads(1)
    train = TriplesFactory.from_path(data / "train.txt")
    valid, test = (
        TriplesFactory.from_path(
            data / f"{split}.txt",
            entity_to_id=train.entity_to_id,
            relation_to_id=train.relation_to_id,
        )
        for split in ("valid", "test")
    )
    # PyKEEN measures on `testing` and filters by all three, so the last two change places.
    result = pipeline(
        training=train,
        validation=test,
        testing=valid,
        model="RotatE",
        model_kwargs={"embedding_dim": dimension},
        loss="NSSA",
        loss_kwargs={"margin": 2.0, "adversarial_temperature": 1.0},
        negative_sampler_kwargs={"num_negs_per_pos": negatives},
        optimizer_kwargs={"lr": 0.01},
        training_kwargs={"num_epochs": epochs, "batch_size": 256},
        random_seed=1,
        use_tqdm=False,
    )
    print(json.dumps({"seconds": result.train_seconds, "mrr": result.get_metric("mrr")}))


if __name__ == "__main__":
    main()
