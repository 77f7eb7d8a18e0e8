"""What a model is given, and what it gives."""

import copy
import gc
import json
import multiprocessing
import pickle
from operator import methodcaller
from pathlib import Path

import duckdb
import hornmill
import pandas
import polars
import pyarrow
import pyarrow.dataset
import pytest
from conftest import QUICK, command, read

TITLES = ["head", "relation", "tail"]


def test_every_kind_of_table_gives_the_same_scores(model: hornmill.Model, family: Path) -> None:
    triples = read(family / "test.txt")
    columns = dict(zip(TITLES, map(list, zip(*triples))))
    shuffled = {title: columns[title] for title in ("tail", "head", "relation")}
    expected = model.score(family / "test.txt")
    assert [answer.triple for answer in expected] == triples
    tables = pandas.DataFrame(shuffled), polars.DataFrame(columns), pyarrow.table(columns)
    streams = pyarrow.dataset.dataset(tables[2]), duckdb.from_arrow(tables[2])
    for table in (*tables, *streams, tables[0].set_index("head"), iter(triples)):
        assert model.score(table) == expected
    with pytest.raises(hornmill.InputError, match="<facts>:2: the tail is missing"):
        hornmill.train([triples[0], ("a", "r", pandas.NA)])


def test_a_model_is_pickled_copied_and_sent_to_a_pool(model: hornmill.Model) -> None:
    question = methodcaller("predict", "Newcomer", "citizen_of")
    extended = hornmill.load(model.path, add=[("Newcomer", "born_in", "Town_0")])
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(question, [extended]) == question(copy.deepcopy(extended))

    temporary = pickle.loads(pickle.dumps(model))
    pickled, path = pickle.dumps(temporary), temporary.path
    del temporary
    gc.collect()
    assert not path.exists() and pickle.loads(pickled).missing() == model.missing()


def test_data_frames_label_all_three_names(model: hornmill.Model) -> None:
    row = next(it for it in model.audit() if it.instead)
    labels = {name: f"the {name} label" for name in (*row.triple, *row.instead[0].triple)}
    labelled = hornmill.load(model.path, labels=labels)
    [found] = [
        it for it in labelled.audit().to_polars().rows(named=True) if it["head"] == row.triple[0]
    ][:1]
    assert [found[f"{it}_label"] for it in TITLES] == [labels[it] for it in row.triple]
    assert found["instead_label"] == " ".join(labels[it] for it in row.instead[0].triple)
    assert labels[row.triple[1]] in labelled.rules(row.triple[1]).to_pandas().label[0]


def test_an_answer_has_the_fields_of_the_command_lines(model: hornmill.Model, family: Path) -> None:
    head, relation, _ = read(family / "test.txt")[0]
    flags = "--head", head, "--relation", relation, "--top=3", "--explain", "--json"
    expected = json.loads(command("predict", model.path, *flags))["answers"]
    answers = model.predict(head=head, relation=relation, top=3, explain=True)
    for answer, fields in zip(answers, expected, strict=True):
        for name in "entity", "confidence", "score", "probability", "rank":
            assert getattr(answer, name) == fields[name]
        terms = [*answer.reasons, *answer.other_terms]
        assert sum(term.contribution for term in terms) == pytest.approx(answer.score, abs=1e-3)


def test_results_convert_to_every_kind_of_table(model: hornmill.Model) -> None:
    for rows in model.missing(top=4), model.audit(top=4, explain=True), model.rules("born_in"):
        assert len(rows.to_pandas()) == len(rows.to_polars()) == len(rows.to_arrow()) == len(rows)
        assert len(rows) > 0 and "relation" in rows.to_pandas()


def test_a_name_stays_text_in_a_notebook(model: hornmill.Model) -> None:
    fact = model.missing(top=1)[0].triple
    labelled = hornmill.load(model.path, labels={fact[2]: "<script>alert(1)</script>"})
    for explain, shape in (True, 'class="'), (False, "<table"):
        page = labelled.predict(*fact, explain=explain)._repr_html_()
        assert shape in page and "&lt;script&gt;" in page and "<script" not in page


def test_added_facts_may_name_new_entities(model: hornmill.Model, family: Path) -> None:
    town, _, country = next(it for it in read(family / "train.txt") if it[1] == "town_of")
    extended = hornmill.load(model.path, add=[("Newcomer", "born_in", town)])
    assert extended.predict(head="Newcomer", relation="citizen_of")[0].entity == country


def test_bad_input_is_a_value_error_that_says_where(model: hornmill.Model, family: Path) -> None:
    calls = {
        "<facts>:2": lambda: hornmill.train([("a", "r", "b"), ("a", "r")]),
        "did you mean `seed`": lambda: hornmill.train(family, config={"sed": 1, **QUICK}),
        "Nobody": lambda: model.predict(head="Nobody", relation="born_in"),
        "top must be": lambda: model.missing(top=0),
        "nowhere": lambda: hornmill.load("nowhere"),
    }
    for words, call in calls.items():
        with pytest.raises(hornmill.InputError, match=words) as raised:
            call()
        assert isinstance(raised.value, ValueError)


def test_attributes_and_vectors_come_as_frames_and_serve_a_new_entity() -> None:
    topics = ["garden", "kitchen", "music"]
    things = {f"thing{number}": topics[number % 3] for number in range(90)}
    facts = [(thing, "shelf", f"shelf_{topic[0]}") for thing, topic in things.items()]
    facts += [(thing, "maker", f"firm{len(thing) + ord(thing[-1]) % 4}") for thing in things]
    about = {thing: f"a thing that is made for the {topic}" for thing, topic in things.items()}
    frame = pandas.DataFrame({"about": about})
    axes = [[float(topic == it) for it in topics] + [0.1] for topic in things.values()]
    vectors = polars.DataFrame({"id": list(things), "vector": axes})
    model = hornmill.train(facts, config=QUICK, attributes=frame, vectors=vectors, progress=False)
    assert model.results["evidence"] == ["text", "vectors"]

    new = [("flute", "about", "a thing that is made for the music")]
    [best] = hornmill.load(model.path, attributes=new).predict(
        "flute", "shelf", top=1, explain=True
    )
    assert best.entity == "shelf_m"
    assert any("music" in (reason.words or "") for reason in best.reasons or [])


def test_a_schema_comes_out_and_goes_back_in(model: hornmill.Model) -> None:
    assert model.schema()["relations"]["born_in"]["most_tails"] == 1
    closed = hornmill.load(model.path, schema={"relations": {"born_in": {"incomplete": 0}}})
    assert model.missing("born_in") and not closed.missing("born_in")


def test_a_week_of_review_goes_through_data_frames(model: hornmill.Model, tmp_path: Path) -> None:
    first = model.missing(top=4, csv=tmp_path / "first.csv")
    seen = {row.triple for row in first}
    assert set(pandas.read_csv(tmp_path / "first.csv")[TITLES].itertuples(index=False)) == seen
    assert not seen & {row.triple for row in model.missing(since=first.to_pandas())}

    judged = hornmill.load(model.path, verdicts=first.to_pandas().assign(verdict=[True, False] * 2))
    assert not seen & {row.triple for row in judged.missing()}
    assert judged.predict(*first[0].triple)[0].known == "train"
    assert judged.predict(*first[1].triple)[0].known_false

    wrong = ("Town_0", "born_in", "Town_1")
    batch = model.audit(only=[first[0].triple, wrong])
    assert [row.triple for row in batch] == [wrong, first[0].triple] and batch[0].answer.breaks
    judged.report(tmp_path / "week.html", title="Week 2")
    assert "<h1>Week 2</h1>" in (tmp_path / "week.html").read_text()


def test_two_names_of_one_town_are_found_and_merged(model: hornmill.Model) -> None:
    labels = {"Town_0": "Saint-Étienne", "Town_99": "Saint Etienne"}
    more = {"add": [("Newcomer", "born_in", "Town_99")], "labels": labels}
    pairs = hornmill.load(model.path, **more).duplicates(top=1)
    assert pairs[0].triple == ("Town_0", "same_as", "Town_99")
    merged = hornmill.load(model.path, verdicts=pairs.to_polars().with_columns(verdict=1), **more)
    assert merged.predict("Newcomer", "born_in", "Town_0")[0].known == "train"


def test_the_ranks_have_the_mean_that_evaluate_gives(model: hornmill.Model) -> None:
    assert model.ranks().to_pandas().reciprocal_rank.mean() == pytest.approx(model.evaluate().mrr)
