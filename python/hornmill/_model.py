"""Training, loading and asking a model."""

import contextlib
import io
import json
import logging
import os
import shutil
import tarfile
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from . import _options
from ._build import native as _native
from ._build import prepare_gpu
from ._errors import InputError
from ._options import Config, Reading
from ._results import (
    Accuracy,
    Alternative,
    Answer,
    Doubtful,
    Duplicate,
    Evaluation,
    Json,
    Labelled,
    Missing,
    Rank,
    Rule,
)
from ._rows import Rows
from ._tables import (
    PAIR,
    VECTOR,
    Data,
    Source,
    attribute_sources,
    optional_source,
    source,
    text,
    verdict_sources,
    with_lists,
)


@dataclass(frozen=True)
class _Opening:
    """All that `load` was told."""

    path: Path
    changes: dict[str, Source | list[Source] | None]
    schema: _options.Schema | None
    flags: list[str]
    threads: int | None

    def open(self, batch: Source | None = None) -> _native.Model:
        with _options.schema_file(self.schema) as schema:
            changes = {**self.changes, "schema": schema, "batch": batch}
            return _native.Model(str(self.path), changes, self.flags, self.threads)


class Model:
    """A trained model, from `train` or `load`. Threads may share it.

    A stated fact is always judged with itself hidden. A unique label may stand for a name.
    """

    def __init__(self, opening: _Opening) -> None:
        #: The run's folder, which the command line opens too.
        self.path = opening.path
        self._opening, self._native, self._is_temporary = opening, opening.open(), False

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle names the run's folder. One of a temporary run holds that run."""
        if not self._is_temporary:
            return Model, (self._opening,)
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
            for part in self.path.iterdir():
                if part.name != "checkpoints":
                    archive.add(part, part.name)
        return _unpacked, (self._opening, packed.getvalue())

    def __deepcopy__(self, memo: object = None) -> Self:
        """A model never changes, so it is its own copy."""
        return self

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        return f"hornmill.load({str(self.path)!r})"

    @property
    def results(self) -> dict[str, Any]:
        """What training measured, as in the run's `results.json`."""
        return dict(json.loads(self._native.results()))

    @property
    def digest(self) -> str:
        """A hash of the learned rules and parameters."""
        return str(self.results["model_digest"])

    def predict(
        self,
        head: str | None = None,
        relation: str | None = None,
        tail: str | None = None,
        *,
        top: int | None = 10,
        explain: bool = False,
        include_known: bool = False,
        candidates: Iterable[str] | None = None,
        since: Data | None = None,
    ) -> Rows[Answer]:
        """The best answers for whichever of `head`, `relation` and `tail` is left out.

        With all three, it is the one answer for that triple. `top=None` gives all answers,
        `explain` adds their rules and paths, `include_known` also lists those that the graph
        states, and `candidates` are the only entities that compete.
        """
        wanted = _options.wanted(top, explain, include_known, candidates, since=since)
        found = self._native.predict([text(head), text(relation), text(tail)], wanted)
        return self._answers(found)

    def score(self, triples: Data, **reading: Unpack[Reading]) -> Rows[Answer]:
        """An answer for each of `triples`, in their order."""
        found = self._native.score(source(triples, "triples"), _options.flags(reading))
        return self._answers(found)

    def missing(
        self,
        relation: str | None = None,
        *,
        top: int | None = 10,
        explain: bool = False,
        candidates: Iterable[str] | None = None,
        per_relation: int | None = None,
        since: Data | None = None,
        csv: str | os.PathLike[str] | None = None,
    ) -> Rows[Missing]:
        """The facts that no split states and that have the most confidence.

        `csv` is a file that gets them too, for review in a spreadsheet. `since` is such a file, or
        the data frame of an earlier list, whose rows are left out.
        """
        wanted = _options.wanted(
            top, explain or csv is not None, False, candidates, per_relation, since, csv
        )
        rows = Rows(map(_missing, _saved(self._native.missing(text(relation), wanted), csv)))
        _label(self._native, (it for row in rows for it in (row.answer, row.duplicate)))
        return rows

    def audit(
        self,
        relation: str | None = None,
        *,
        top: int | None = 10,
        explain: bool = False,
        per_relation: int | None = None,
        only: Data | None = None,
        since: Data | None = None,
        csv: str | os.PathLike[str] | None = None,
    ) -> Rows[Doubtful]:
        """The stated facts that are likeliest to be errors, the most doubtful first.

        With `only`, it judges just those facts, stated or not. `since` and `csv` are as in `missing`.
        """
        wanted = _options.wanted(top, explain, per_relation=per_relation, since=since, csv=csv)
        native = self._native if only is None else self._opening.open(source(only, "only"))
        rows = Rows(map(_doubtful, _saved(native.audit(text(relation), wanted), csv)))
        _label(native, (it for row in rows for it in (row.answer, row.duplicate, *row.instead)))
        return rows

    def duplicates(
        self, *, top: int | None = 10, csv: str | os.PathLike[str] | None = None
    ) -> Rows[Duplicate]:
        """The pairs of entities that are likeliest to be one thing. `csv` is as in `missing`."""
        listed = self._native.duplicates(_options.wanted(top, False, csv=csv))
        rows = Rows(Duplicate(**pair) for pair in _saved(listed, csv))
        _label(self._native, rows)
        return rows

    def report(self, file: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one page to `file` that has the first rows of all three lists, and works offline."""
        self._native.report(os.fspath(file), text(title))

    def schema(self) -> dict[str, Any]:
        """What the facts of each relation are like. Edit it, and give it to `load` as `schema=`."""
        return dict(json.loads(self._native.schema()))

    def rules(
        self,
        relation: str | None = None,
        *,
        top: int | None = None,
        per_relation: int | None = None,
        min_confidence: float | None = None,
    ) -> Rows[Rule]:
        """The rules that conclude `relation`, or all, by relation and the most useful first.

        If the model was loaded with other facts, the rules are counted on those.
        """
        choice = _options.rule_choice(text(relation), top, per_relation, min_confidence)
        return Rows(Rule(**rule) for rule in json.loads(self._native.rules(choice, None)))

    def rules_as(
        self,
        language: Literal["sql", "sparql", "cypher", "datalog"],
        relation: str | None = None,
        *,
        top: int | None = None,
        per_relation: int | None = None,
        min_confidence: float | None = None,
    ) -> str:
        """The same rules as a query for the unstated triples that they reach, within the schema."""
        choice = _options.rule_choice(text(relation), top, per_relation, min_confidence)
        return self._native.rules(choice, str(language))

    def evaluate(
        self,
        split: Literal["valid", "test"] = "test",
        *,
        test: Data | None = None,
        negatives: Data | None = None,
        candidates: Iterable[str] | None = None,
        **reading: Unpack[Reading],
    ) -> Evaluation:
        """Filtered ranking metrics on a split, or on your own `test` facts.

        With known false triples, from training or as `negatives`, it also has `classification`.
        `candidates` are the only entities that compete with an answer.
        """
        found = self._measure(split, test, negatives, reading, (_options.names(candidates), False))
        if "mrr" not in found:
            raise InputError("this model names relations and ranks nothing; call accuracy()")
        return Evaluation._from_json(found)

    def ranks(
        self,
        split: Literal["valid", "test"] = "test",
        *,
        test: Data | None = None,
        candidates: Iterable[str] | None = None,
        **reading: Unpack[Reading],
    ) -> Rows[Rank]:
        """The rank of each query that `evaluate` averages over."""
        found = self._measure(split, test, None, reading, (_options.names(candidates), True))
        return Rows(Rank(**rank) for rank in found["ranks"])

    def accuracy(self, split: Literal["valid", "test"] = "test") -> Accuracy:
        """For method `r5`, the share of the split's stories that get the right relation."""
        found = self._measure(split, None, None, {})
        if "mrr" in found:
            raise InputError("this model ranks entities; call evaluate()")
        return Accuracy(**found)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Copy the run to the new `folder`, as one that was trained without `out` needs."""
        folder = Path(folder)
        if folder.exists():
            raise InputError(f"{folder} exists already; choose a new folder")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".hornmill-") as staging:
            shutil.copytree(self.path, Path(staging, "run")).rename(folder)

    def _answers(self, found: str) -> Rows[Answer]:
        rows = Rows(_answer(shown, shown["result"]) for shown in json.loads(found))
        _label(self._native, rows)
        return rows

    def _owning(self, cleanup: contextlib.ExitStack) -> Self:
        """The same model, whose run is temporary and goes with it."""
        self._is_temporary = True
        weakref.finalize(self, _close_in, os.getpid(), cleanup.pop_all())
        return self

    def _measure(
        self,
        split: str,
        test: Data | None,
        negatives: Data | None,
        reading: Reading,
        request: tuple[list[str] | None, bool] = (None, False),
    ) -> Json:
        if not isinstance(split, str) or split not in ("valid", "test"):
            raise InputError("split must be 'valid' or 'test'; give your own facts as test=")
        facts, false = optional_source(test, "test"), optional_source(negatives, "negatives")
        found = self._native.evaluate(
            split == "valid", facts, false, request, _options.flags(reading)
        )
        if found == "null":
            where = f"the {split} split" if test is None else "test"
            raise InputError(f"{where} has no fact of a relation that the model was trained on")
        return dict(json.loads(found))


def train(
    facts: Data,
    out: str | os.PathLike[str] | None = None,
    config: Config | None = None,
    *,
    valid: Data | None = None,
    test: Data | None = None,
    labels: Data | None = None,
    negatives: Data | None = None,
    attributes: Data | list[Data] | None = None,
    vectors: Data | None = None,
    schema: _options.Schema | None = None,
    undirected: bool = False,
    verdicts: Data | list[Data] | None = None,
    threads: int | None = None,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Model:
    """Learn a model from `facts`.

    `facts` is a path, an iterable of `(head, relation, tail)`, a pandas, Polars or Arrow table, or
    a PyKEEN `TriplesFactory`; so are `valid`, `test` and `negatives`, the known false triples.
    Without `valid` and `test`, a share of the facts is held out. `labels` maps names to labels.

    `attributes` is a table, or a list of tables, whose first column is the entity. `vectors` is a
    path, a table with a column of lists, or a mapping from entities to their vectors.

    `schema` says what you know of the relations, and `undirected` makes them all symmetric.
    `verdicts` are as in `load`, and the run keeps them.

    The run is kept in the folder `out`, or in a temporary one that lasts as long as the model.
    Ctrl-C writes a checkpoint there and raises `KeyboardInterrupt`, and the same call resumes.

    `config` has the keys of `configs/default.yaml`, or is such a file. With `progress`, the log goes
    to standard error unless `logging` has a handler for it.
    """
    prepare_gpu()
    extras: dict[str, Source | list[Source] | bool | None] = {
        "undirected": bool(undirected),
        "verdicts": verdict_sources(verdicts),
        "valid": optional_source(valid, "valid"),
        "test": optional_source(test, "test"),
        "labels": optional_source(labels, "labels", PAIR),
        "negatives": optional_source(negatives, "negatives"),
        "attributes": attribute_sources(attributes),
        "vectors": None if vectors is None else with_lists(vectors, "vectors", VECTOR),
    }
    with contextlib.ExitStack() as cleanup:
        extras["schema"] = cleanup.enter_context(_options.schema_file(schema))
        run = _temporary_run(cleanup) if out is None else out
        with _log_shown() if progress else contextlib.nullcontext():
            _native.train(
                source(facts, "facts"),
                os.fspath(run),
                _options.settings(config),
                extras,
                _options.flags(reading),
                _options.count(threads, "threads"),
            )
        model = load(run, threads=threads)
        return model._owning(cleanup) if out is None else model


def load(
    run: str | os.PathLike[str],
    *,
    data: Data | None = None,
    add: Data | None = None,
    remove: Data | None = None,
    verdicts: Data | list[Data] | None = None,
    labels: Data | None = None,
    attributes: Data | list[Data] | None = None,
    schema: _options.Schema | None = None,
    threads: int | None = None,
    **reading: Unpack[Reading],
) -> Model:
    """Open the finished `run`, which Python or the command line may have trained.

    `data` is another graph to apply the model to, `add` has more facts, `labels` more labels, and
    `attributes` those of new or known entities. `schema` overrides what was learned of the
    relations. `remove` has facts to take out, and `verdicts` is a table of triples with a column
    `verdict`, or a list of such. None of them needs training or changes the run.
    """
    changes: dict[str, Source | list[Source] | None] = {
        "data": optional_source(data, "data"),
        "add": optional_source(add, "add"),
        "remove": optional_source(remove, "remove"),
        "verdicts": verdict_sources(verdicts),
        "attributes": attribute_sources(attributes),
        "labels": optional_source(labels, "labels", PAIR),
    }
    flags, count = _options.flags(reading), _options.count(threads, "threads")
    return Model(_Opening(Path(run).absolute(), changes, schema, flags, count))


def _temporary_run(cleanup: contextlib.ExitStack) -> Path:
    folder = tempfile.mkdtemp(prefix="hornmill-")
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, "run")


def _unpacked(opening: _Opening, packed: bytes) -> Model:
    with contextlib.ExitStack() as cleanup, tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(run := _temporary_run(cleanup), filter="data")
        return Model(replace(opening, path=run))._owning(cleanup)


def _label(native: _native.Model, items: Iterable[Labelled | None]) -> None:
    present = [item for item in items if item is not None]
    for item, (head, relation, tail) in zip(present, native.labels([it.triple for it in present])):
        item.labels = head, relation, tail


def _saved(listed: tuple[str, str | None], file: str | os.PathLike[str] | None) -> list[Json]:
    """The rows that were `listed`, whose table goes to `file`, whole or not at all."""
    rows, table = listed
    if file is not None and table is not None:
        with tempfile.TemporaryDirectory(dir=Path(file).parent, prefix=".hornmill-") as staging:
            Path(staging, "table").write_bytes(table.encode())
            Path(staging, "table").replace(file)
    return list(json.loads(rows))


@contextlib.contextmanager
def _log_shown() -> Iterator[None]:
    """Send the log to standard error, unless the program has said where it goes."""
    logger = logging.getLogger("hornmill")
    level, handler = logger.level, logging.StreamHandler()
    if not logger.hasHandlers():
        logger.addHandler(handler)
        logger.setLevel(level or logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _close_in(process: int, cleanup: contextlib.ExitStack) -> None:
    """A forked child must leave its parent's temporary run alone."""
    if os.getpid() == process:
        cleanup.close()


def _answer(shown: Json, answer: Json) -> Answer:
    return Answer._from_json(answer, shown["triple"], shown["drawing"])


def _missing(shown: Json) -> Missing:
    found = shown["result"]
    answer = _answer(shown, found["answer"])
    return Missing(answer.triple, answer, found["plausibility"], duplicate=_duplicate(found))


def _doubtful(shown: Json) -> Doubtful:
    found = shown["result"]
    answer = _answer(shown, found["answer"])
    instead = [Alternative(**it) for it in found["instead"]]
    return Doubtful(answer.triple, answer, found["doubt"], instead, duplicate=_duplicate(found))


def _duplicate(found: Json) -> Duplicate | None:
    return Duplicate(**found["duplicate"]) if "duplicate" in found else None
