"""PyKEEN as an outside check of the metrics."""

from pathlib import Path

import hornmill
import numpy
import pytest
import torch
from conftest import QUICK, read
from hornmill.pykeen import Scorer
from pykeen.evaluation import RankBasedEvaluator
from pykeen.triples import TriplesFactory


@pytest.mark.parametrize("inverses", [False, True])
def test_its_evaluator_agrees_with_ours(family: Path, inverses: bool) -> None:
    splits = [numpy.array(read(family / f"{name}.txt")) for name in ("train", "valid", "test")]
    whole = TriplesFactory.from_labeled_triples(numpy.concatenate(splits))
    ids = {"entity_to_id": whole.entity_to_id, "relation_to_id": whole.relation_to_id}
    train, valid, test = (TriplesFactory.from_labeled_triples(it, **ids) for it in splits)
    train = TriplesFactory(train.mapped_triples, **ids, create_inverse_triples=inverses)
    model = hornmill.train(train, config=QUICK, valid=valid, test=test, progress=False)
    known = [train.mapped_triples, valid.mapped_triples]
    seeded = torch.manual_seed(7).get_state()
    scorer = Scorer(model, train)
    assert torch.equal(torch.get_rng_state(), seeded)
    theirs = RankBasedEvaluator().evaluate(
        scorer, test.mapped_triples, batch_size=64, additional_filter_triples=known
    )
    ours = model.evaluate()
    assert ours.mr == pytest.approx(theirs.get_metric("both.realistic.arithmetic_mean_rank"))
    # The expected reciprocal of a rank is at least the reciprocal of the expected rank.
    least, most = (theirs.get_metric(f"both.{ties}.mrr") for ties in ("realistic", "optimistic"))
    assert 0.5 < least - 1e-6 <= ours.mrr <= most + 1e-6
