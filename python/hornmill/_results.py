"""What a model returns. The attributes are the fields of the command line's JSON."""

import html
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias

Triple: TypeAlias = tuple[str, str, str]
Json: TypeAlias = dict[str, Any]
#: Those of a head, a relation and a tail.
Labels: TypeAlias = tuple[str | None, str | None, str | None]


@dataclass
class Labelled:
    """What is about one triple."""

    #: The head, the relation and the tail.
    triple: Triple
    labels: Labels = field(default=(None, None, None), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self.triple = _triple(self.triple)

    def _names(self) -> Json:
        return dict(zip(("head", "relation", "tail"), self.triple))

    def _labels(self) -> Json:
        return dict(zip(("head_label", "relation_label", "tail_label"), self.labels))

    def _shown(self) -> str:
        return " ".join(label or name for label, name in zip(self.labels, self.triple))


@dataclass
class Reason:
    """A rule that leads to an answer, with up to three paths of stated facts that fire it."""

    rule: str
    #: What it adds to the score.
    contribution: float
    paths: list[list[Triple]]
    #: The rule with labels for names, if that differs.
    label: str | None = None
    #: For a rule with constants, the other entities for which its body and its head both hold.
    support: int | None = None
    #: For a rule with constants, the other entities for which its body holds.
    predictions: int | None = None
    #: What it found in plain words, if it reads an attribute.
    words: str | None = None

    def __post_init__(self) -> None:
        self.paths = [[_triple(fact) for fact in path] for path in self.paths]


@dataclass
class Part:
    """One thing that is known of an answer besides the rules that fire."""

    description: str
    contribution: float


@dataclass
class OtherTerm:
    """A part of a score that no rule accounts for, such as `prior`."""

    name: str
    contribution: float
    parts: list[Part]


@dataclass
class Answer(Labelled):
    """One entity, or one relation, as the answer to a query. Its triple is what it claims."""

    entity: str
    #: The chance that the triple is true, if it is unstated.
    confidence: float
    #: The model's score; higher is likelier.
    score: float
    #: The chance that this is the answer, given that one of the candidates is.
    probability: float
    rank: int
    label: str | None = None
    #: When relations are ranked, this answer's.
    relation: str | None = None
    relation_label: str | None = None
    #: The split that states the triple already, if one does.
    known: Literal["train", "valid", "test"] | None = None
    known_false: bool = False
    #: Whether embeddings were fitted to this very fact, so that it could not be hidden.
    seen_in_training: bool = False
    #: If explained, the rules that fired. With `other_terms`, they add up to the score.
    reasons: list[Reason] | None = field(default=None, repr=False)
    other_terms: list[OtherTerm] | None = field(default=None, repr=False)
    #: The share of its facts that the relation was assumed to lack, if nothing says.
    assumed_incomplete: float | None = None
    #: Each part of the schema that the triple breaks, and how.
    breaks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._drawing: str | None = None

    @classmethod
    def _from_json(cls, json: Json, triple: list[str], drawing: str | None) -> Self:
        answer = cls(_triple(triple), **json)
        answer._drawing = drawing
        if "reasons" in json:
            answer.reasons = [Reason(**reason) for reason in json["reasons"]]
            answer.other_terms = [
                OtherTerm(it["name"], it["contribution"], [Part(**p) for p in it.get("parts", [])])
                for it in json["other_terms"]
            ]
        return answer

    def _columns(self, **more: object) -> Json:
        reason = self.reasons[0] if self.reasons else None
        return {
            **self._names(),
            **more,
            **{name: getattr(self, name) for name in _ANSWER_COLUMNS},
            "rule": reason and reason.rule,
            **self._labels(),
            "rule_label": reason and reason.label,
        }

    def _repr_html_(self) -> str | None:
        return self._drawing


_ANSWER_COLUMNS = ("entity", "label", "confidence", "probability", "score", "rank", "known")


@dataclass
class Duplicate(Labelled):
    """Two entities that are likely one thing. Its triple is the one, `same_as`, and the other."""

    confidence: float
    #: What speaks for that and against it, in words.
    reason: str

    def _columns(self) -> Json:
        found = {"confidence": self.confidence, "reason": self.reason}
        return {**self._names(), **found, **self._labels()}

    def _repr_html_(self) -> str | None:
        return None


@dataclass
class _Finding:
    triple: Triple
    #: The tail, as an answer to `(head, relation, ?)`.
    answer: Answer
    #: One of its ends and another entity that has this fact already, if the two are likely one.
    duplicate: Duplicate | None = field(default=None, kw_only=True)

    def _columns_with(self, **more: object) -> Json:
        pair = " ".join(self.duplicate.triple) if self.duplicate else None
        return {**self.answer._columns(**more), "duplicate": pair}

    @property
    def confidence(self) -> float:
        """The confidence of the answer."""
        return self.answer.confidence

    def _repr_html_(self) -> str | None:
        return self.answer._repr_html_()


@dataclass
class Missing(_Finding):
    """A likely fact that no split states."""

    #: The geometric mean of its probabilities when its tail and its head are asked for.
    plausibility: float

    def _columns(self) -> Json:
        return self._columns_with(plausibility=self.plausibility)


@dataclass
class Alternative(Labelled):
    """What the model would state in place of a fact."""

    probability: float


@dataclass
class Doubtful(_Finding):
    """A stated fact, judged with itself hidden."""

    #: The chance that it is an error, if one fact in a hundred is one.
    doubt: float
    instead: list[Alternative]

    def _columns(self) -> Json:
        instead = " ".join(self.instead[0].triple) if self.instead else None
        label = self.instead[0]._shown() if self.instead and any(self.instead[0].labels) else None
        return {**self._columns_with(doubt=self.doubt, instead=instead), "instead_label": label}

    def _repr_html_(self) -> str | None:
        drawing = super()._repr_html_()
        instead = "".join(f"; instead: {it._shown()}" for it in self.instead[:1])
        return drawing and f"{drawing}<p>doubt {self.doubt:.2f}{html.escape(instead)}</p>"


@dataclass
class Rule:
    """A learned rule, and how often it is right on the training graph."""

    #: The rule in Datalog notation.
    rule: str
    relation: str
    #: The end of a triple that it is used to find.
    predicts: Literal["head", "tail"]
    weight: float
    #: `support / predictions`.
    confidence: float
    #: The training facts that it derives without using the fact itself.
    support: int
    #: `support`, plus its wrong answers for entities that have a right one.
    predictions: int
    #: Whether the counts are scaled up from a sample.
    estimated: bool
    #: The rule and its counts as a sentence, with labels.
    words: str = ""
    #: A case in which it is right. Each relation's first twenty rules have one.
    example: str | None = None
    #: The rule with labels for names, if that differs.
    label: str | None = None

    def _columns(self) -> Json:
        return {it.name: getattr(self, it.name) for it in fields(self)}

    def _repr_html_(self) -> str | None:
        return None


@dataclass
class Metrics:
    """Filtered ranking metrics. Ties count as the expectation over their orderings."""

    mrr: float
    mr: float
    hits_at_1: float
    hits_at_3: float
    hits_at_10: float
    queries: int


@dataclass
class Rank:
    """Where the answer of one query stands. Ties count as the expectation over their orderings."""

    triple: Triple
    asked: Literal["head", "tail"]
    rank: float
    #: Their mean is the MRR.
    reciprocal_rank: float

    def __post_init__(self) -> None:
        self.triple = _triple(self.triple)

    def _columns(self) -> Json:
        ends = dict(zip(("head", "relation", "tail"), self.triple))
        return {
            **ends,
            "asked": self.asked,
            "rank": self.rank,
            "reciprocal_rank": self.reciprocal_rank,
        }

    def _repr_html_(self) -> str | None:
        return None


@dataclass
class Bin:
    """The triples whose confidences lie in one tenth of the range."""

    confidence: float
    share_true: float
    triples: int


@dataclass
class Classification:
    """How well facts are told from known false triples, at a confidence of one half."""

    accuracy: float
    auc: float
    calibration_error: float
    facts: int
    false_triples: int
    bins: list[Bin] = field(repr=False)


@dataclass
class Evaluation(Metrics):
    """The metrics of a split, over both directions."""

    tail_only: Metrics = field(repr=False)
    by_relation: dict[str, Metrics] = field(repr=False)
    #: The facts that are left out, because the model was not trained on their relations.
    untrained_facts: int = 0
    #: Present if false triples are known.
    classification: Classification | None = None
    #: The MRR of popularity alone, which ranks an entity by how often it answers the relation.
    baseline: float | None = None

    @classmethod
    def _from_json(cls, json: Json) -> Self:
        json["tail_only"] = Metrics(**json["tail_only"])
        json["by_relation"] = {name: Metrics(**it) for name, it in json["by_relation"].items()}
        if found := json.get("classification"):
            found["bins"] = [Bin(**it) for it in found["bins"]]
            json["classification"] = Classification(**found)
        return cls(**json)


@dataclass
class Accuracy:
    """For method `r5`, the share of stories that got the right relation."""

    accuracy: float
    queries: int
    details: dict[str, float]


def _triple(names: Any) -> Triple:
    head, relation, tail = names
    return head, relation, tail
