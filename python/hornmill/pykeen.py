"""A hornmill model as one of PyKEEN's, for its evaluators. Importing this needs PyKEEN.

Give `RankBasedEvaluator().evaluate` a `Scorer(model, training)` where it takes a model.
"""

from typing import Any

import torch
from pykeen.models import Model as KeenModel
from pykeen.models.baseline.models import EvaluationOnlyModel
from pykeen.triples import TriplesFactory
from pykeen.utils import NoRandomSeedNecessary

from ._errors import InputError
from ._model import Model

__all__ = ["Scorer"]


class Scorer(EvaluationOnlyModel):  # type: ignore[misc]
    """Scores every entity as `Model.evaluate` does, from the training split alone.

    `factory` gives PyKEEN's numbers for the names. The model must know all its entities.
    """

    def __init__(self, model: Model, factory: TriplesFactory) -> None:
        # The constructor in between would reset the host's random seeds.
        KeenModel.__init__(self, triples_factory=factory, random_seed=NoRandomSeedNecessary)
        # hornmill has its own inverses, so PyKEEN must ask for heads and keep its relations' numbers.
        self.use_inverse_triples, self.num_relations = False, factory.real_num_relations
        self._model = model
        self._entities = factory.entity_id_to_label
        self._relations = factory.relation_id_to_label
        places = {name: place for place, name in enumerate(model._native.entities())}
        names = [self._entities[number] for number in range(factory.num_entities)]
        if unknown := [name for name in names if name not in places]:
            raise InputError(
                f"the model lacks {len(unknown)} of the factory's entities, such as "
                f"{unknown[0]!r}; train with valid= and test=, so that it knows every split"
            )
        self._places = torch.tensor([places[name] for name in names])
        # PyKEEN tells a model's device from its tensors.
        self.register_buffer("_anchor", torch.empty(0))

    def score_t(self, hr_batch: torch.Tensor, **kwargs: Any) -> torch.Tensor:
        """The score of every tail, for each pair of a head and a relation."""
        queries = [[self._entities[h], self._relations[r], None] for h, r in hr_batch.tolist()]
        return self._score(queries, kwargs.get("tails"))

    def score_h(self, rt_batch: torch.Tensor, **kwargs: Any) -> torch.Tensor:
        """The score of every head, for each pair of a relation and a tail."""
        queries = [[None, self._relations[r], self._entities[t]] for r, t in rt_batch.tolist()]
        return self._score(queries, kwargs.get("heads"))

    def score_hrt(self, hrt_batch: torch.Tensor, **kwargs: Any) -> torch.Tensor:
        """The score of each triple's tail."""
        return self.score_t(hrt_batch[:, :2], tails=hrt_batch[:, 2:])

    def _score(self, queries: list[list[str | None]], only: torch.Tensor | None) -> torch.Tensor:
        scores = torch.frombuffer(self._model._native.score_entities(queries), dtype=torch.float32)
        scores = scores.view(len(queries), -1)[:, self._places].to(self.device)
        return scores if only is None else scores.gather(1, only.expand(len(queries), -1))
