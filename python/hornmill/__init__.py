"""Learn readable logic rules from a knowledge graph, predict missing facts, and see why.

    model = hornmill.train("facts.csv", out="runs/facts")
    model.predict(head="Ada", relation="lives_in", explain=True)
    model.missing().to_pandas()

Progress and warnings go to the logger `hornmill`.
"""

from ._errors import Error, InputError
from ._model import Model, load, train
from ._native import VERSION as __version__
from ._results import (
    Accuracy,
    Alternative,
    Answer,
    Bin,
    Classification,
    Doubtful,
    Duplicate,
    Evaluation,
    Metrics,
    Missing,
    OtherTerm,
    Part,
    Rank,
    Reason,
    Rule,
)
from ._rows import Rows

__all__ = [
    "Accuracy",
    "Alternative",
    "Answer",
    "Bin",
    "Classification",
    "Doubtful",
    "Duplicate",
    "Error",
    "Evaluation",
    "InputError",
    "Metrics",
    "Missing",
    "Model",
    "OtherTerm",
    "Part",
    "Rank",
    "Reason",
    "Rows",
    "Rule",
    "__version__",
    "load",
    "train",
]
