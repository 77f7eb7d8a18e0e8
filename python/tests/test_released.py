"""A program that was written against version 0.2 of the package, on a run of that version."""

import shutil
from pathlib import Path

import hornmill
from conftest import CHECKOUT

NAMES = """Accuracy Alternative Answer Bin Classification Doubtful Error Evaluation InputError Metrics
Missing Model OtherTerm Part Reason Rows Rule __version__ load train"""
ANSWER = """triple entity confidence score probability rank label relation relation_label known
known_false seen_in_training reasons other_terms"""


def has(thing: object, names: str) -> bool:
    return all(hasattr(thing, name) for name in names.split())


def test_it_still_works(tmp_path: Path) -> None:
    runs = shutil.copytree(CHECKOUT / "tests" / "fixtures" / "v2", tmp_path / "runs")
    assert has(hornmill, NAMES)
    model = hornmill.load(
        runs / "latentlogic",
        data=runs / "shards",
        add=[("Zoe", "born_in", "Town_0")],
        labels={"Zoe": "Zoë"},
        threads=1,
    )
    best = model.predict("Ada_0", "citizen_of", None, top=1, explain=True, include_known=True)[0]
    assert has(best, ANSWER) and has(best.other_terms[0], "name contribution parts")
    assert has(best.reasons[0], "rule contribution paths label support predictions")
    assert model.score([best.triple])[0].score == best.score
    missing = model.missing("citizen_of", top=2, explain=False, candidates=None)
    assert has(missing[0], "triple answer plausibility") and len(missing.to_pandas()) == len(
        missing
    )
    assert has(model.audit(None, top=1, explain=True)[0], "triple answer doubt instead")
    rule = model.rules("citizen_of")[0]
    assert has(rule, "rule relation predicts weight confidence support predictions estimated")
    measured = model.evaluate("test", negatives=[("Ada_0", "citizen_of", "Town_0")])
    assert has(measured, "mrr mr hits_at_1 hits_at_3 hits_at_10 queries tail_only by_relation")
    assert has(measured.classification, "accuracy auc calibration_error facts false_triples bins")

    settings = {"method": "embedding", "embedding": {"epochs": 1}}
    trained = hornmill.train(runs / "shards", None, settings, threads=1, progress=False)
    trained.save(tmp_path / "saved")
    assert hornmill.load(tmp_path / "saved").results["model_digest"] == trained.digest
