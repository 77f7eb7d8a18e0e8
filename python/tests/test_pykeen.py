"""PyKEEN as an outside check of the metrics."""

from pathlib import Path

import hornmill
import numpy
import pytest
from conftest import QUICK, read
from hornmill.pykeen import Scorer
from pykeen.evaluation import RankBasedEvaluator
from pykeen.triples import TriplesFactory


def test_its_evaluator_agrees_with_ours(family: Path) -> None:
    splits = [numpy.array(read(family / f"{name}.txt")) for name in ("train", "valid", "test")]
    whole = TriplesFactory.from_labeled_triples(numpy.concatenate(splits))
    ids = {"entity_to_id": whole.entity_to_id, "relation_to_id": whole.relation_to_id}
    train, valid, test = (TriplesFactory.from_labeled_triples(it, **ids) for it in splits)
    model = hornmill.train(train, config=QUICK, valid=valid, test=test, progress=False)
    known = [train.mapped_triples, valid.mapped_triples]
    theirs = RankBasedEvaluator().evaluate(
        Scorer(model, train), test.mapped_triples, batch_size=64, additional_filter_triples=known
    )
    ours = model.evaluate()
    assert ours.mr == pytest.approx(theirs.get_metric("both.realistic.arithmetic_mean_rank"))
    # The expected reciprocal of a rank is at least the reciprocal of the expected rank.
    least, most = (theirs.get_metric(f"both.{ties}.mrr") for ties in ("realistic", "optimistic"))
    assert 0.5 < least - 1e-6 <= ours.mrr <= most + 1e-6
