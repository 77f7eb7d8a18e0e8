"""Exported rules on real engines. The Rust tests hold SQLite's answer to exact grounding."""

import sqlite3
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote, unquote

import clingo
import duckdb
import hornmill
import kuzu
import pandas
import pyoxigraph
import pytest
from conftest import QUICK, read

Fact = tuple[str, ...]
Row = tuple[str, str, str, float, str]
PREFIX = "urn:hornmill:"
RELATIONS = {"lives_in": "lives in'; DROP TABLE facts; --", "born_in": 'born "in" \\ }'}


def awkward(name: str) -> str:
    return name.replace("Town_", 'Tö\'wn "\\u0022\\";').replace("Country_", "%C. {x} \\")


def on_sqlite(facts: list[Fact], query: str) -> Iterable[Row]:
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE facts(head TEXT, relation TEXT, tail TEXT)")
    database.executemany("INSERT INTO facts VALUES (?, ?, ?)", facts)
    return database.execute(query)


def on_duckdb(facts: list[Fact], query: str) -> Iterable[Row]:
    database = duckdb.connect()
    database.register("facts", pandas.DataFrame(facts, columns=["head", "relation", "tail"]))
    return database.execute(query).fetchall()


def on_oxigraph(facts: list[Fact], query: str) -> Iterable[Row]:
    store = pyoxigraph.Store()
    for fact in facts:
        store.add(pyoxigraph.Quad(*(pyoxigraph.NamedNode(PREFIX + quote(it, "")) for it in fact)))
    for *triple, score, rule in store.query(query):
        head, relation, tail = (unquote(it.value.removeprefix(PREFIX)) for it in triple)
        yield head, relation, tail, float(score.value), rule.value


def on_kuzu(facts: list[Fact], query: str) -> Iterable[Row]:
    database = kuzu.Connection(kuzu.Database(max_num_threads=1))
    database.execute("CREATE NODE TABLE Entity(name STRING PRIMARY KEY)")
    names = sorted({name for fact in facts for name in fact[::2]})
    database.execute("UNWIND $names AS name CREATE (:Entity {name: name})", {"names": names})
    for relation in {fact[1] for fact in facts}:
        database.execute(f"CREATE REL TABLE `{relation}`(FROM Entity TO Entity)")
        database.execute(
            "UNWIND $pairs AS pair MATCH (a {name: pair[1]}), (b {name: pair[2]})"
            f"CREATE (a)-[:`{relation}`]->(b)",
            {"pairs": [list(fact[::2]) for fact in facts if fact[1] == relation]},
        )
    return database.execute(query).get_all()


def on_clingo(facts: list[Fact], program: str) -> Iterable[Row]:
    control = clingo.Control()
    atoms = (clingo.Function("fact", [clingo.String(it) for it in fact]) for fact in facts)
    control.add(program + "".join(f"{atom}." for atom in atoms))
    control.ground()
    with control.solve(yield_=True) as models:
        for atom in next(iter(models)).symbols(shown=True):
            head, relation, tail, score, rule = atom.arguments
            yield head.string, relation.string, tail.string, score.number / 1e4, rule.string


def best(rows: Iterable[Row]) -> dict[Fact, tuple[float, str]]:
    """Each triple with its best rule."""
    worst_first = sorted(sorted(rows, key=lambda row: row[4], reverse=True), key=lambda row: row[3])
    return {tuple(row[:3]): (round(row[3], 4), row[4]) for row in worst_first}


@pytest.fixture(scope="module")
def trained(family: Path) -> tuple[hornmill.Model, list[Fact]]:
    """The table has only one of the two rows of a marriage, as that of an undirected relation may."""
    rows = read(family / "train.txt")
    kept = [row for row in rows if row[1] != "married_to" or row[0] < row[2]]
    facts: list[Fact] = [(awkward(h), RELATIONS.get(r, r), awkward(t)) for h, r, t in kept]
    schema = {"relations": {"married_to": {"symmetric": True}}}
    return hornmill.train(facts, config=QUICK, schema=schema, progress=False), facts


@pytest.mark.parametrize(
    ("language", "engine"),
    [("sql", on_duckdb), ("sparql", on_oxigraph), ("cypher", on_kuzu), ("datalog", on_clingo)],
)
def test_every_engine_gives_sqlites_answer(
    trained: tuple[hornmill.Model, list[Fact]],
    language: str,
    engine: Callable[[list[Fact], str], Iterable[Row]],
) -> None:
    model, facts = trained
    query = model.rules_as("sql", min_confidence=0.5)
    expected = best(on_sqlite(facts, query))
    assert "NOT IN ('" in query and "HAVING" in query and "edges AS" in query
    assert any("(X,Y)" not in rule for _, rule in expected.values()), "no rule has constants"
    assert set(RELATIONS.values()) <= {triple[1] for triple in expected}
    assert not expected.keys() & set(facts)
    assert best(engine(facts, model.rules_as(language, min_confidence=0.5))) == expected
