"""Keyword arguments as the native module takes them."""

import contextlib
import json
import operator
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from ._errors import InputError
from ._tables import Data, optional_source, text

#: Settings by their keys, nested or dotted as in `{"rnnlogic.rounds": 2}`; or a YAML file's path.
Config: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
#: What `Model.schema` returns, or a part of that; or a YAML file's path.
Schema: TypeAlias = Config


class Reading(TypedDict, total=False):
    """How to read data that does not say it itself. These are the command line's flags."""

    #: A role for each column, or the titles of the head, the relation and the tail.
    columns: str | Sequence[str]
    delimiter: str
    header: bool
    encoding: str
    skip_bad_lines: bool
    merge_look_alikes: bool
    #: What stands between several names in one head or tail.
    list_separator: str
    #: The names that mean that there is no value.
    missing_values: str | Sequence[str]
    #: The share of the facts for each split that the data lacks.
    holdout: float
    holdout_relations: str | Sequence[str]
    #: Keeps each fact in its split when others are added.
    split_seed: int
    #: The attributes or columns that become relations, and so are predicted.
    predict: str | Sequence[str]
    twins: float | Literal["off"]


def flags(reading: Reading) -> list[str]:
    found = []
    for keyword, value in reading.items():
        if keyword not in Reading.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")
        flag = "--" + keyword.replace("_", "-")
        if keyword == "header" and isinstance(value, bool):
            found.append(f"{flag}={'yes' if value else 'no'}")
        elif value is True:
            found.append(flag)
        elif isinstance(value, list | tuple):
            found.append(f"{flag}={','.join(map(str, value))}")
        elif value is not None and value is not False:
            found.append(f"{flag}={value}")
    return found


def settings(config: Config | None) -> tuple[str | None, list[tuple[str, str]]]:
    """The file of settings, and the keys to set with their values in YAML, which JSON is."""
    if isinstance(config, str | os.PathLike):
        return os.fspath(config), []
    if config is not None and not isinstance(config, Mapping):
        raise InputError(f"config must be a mapping or a path, not {type(config).__name__}")
    items = (config or {}).items()
    return None, [(str(key), json.dumps(value, default=_plain)) for key, value in items]


@contextlib.contextmanager
def schema_file(schema: Schema | None) -> Iterator[str | None]:
    """The path of a file that holds `schema`."""
    if schema is None or isinstance(schema, str | os.PathLike):
        yield None if schema is None else os.fspath(schema)
        return
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="schema-") as file:
        json.dump(schema, file, default=_plain, ensure_ascii=False)
        file.flush()
        yield file.name


def wanted(
    top: int | None,
    explain: bool,
    include_known: bool = False,
    candidates: Iterable[str] | None = None,
    per_relation: int | None = None,
    since: Data | None = None,
    csv: object = None,
) -> dict[str, object]:
    return {
        "top": count(top, "top"),
        "per_relation": count(per_relation, "per_relation"),
        "explain": bool(explain),
        "include_known": bool(include_known),
        "candidates": names(candidates),
        "since": optional_source(since, "since"),
        "csv": csv is not None,
    }


def names(candidates: Iterable[str] | None) -> list[str] | None:
    if isinstance(candidates, str):
        raise InputError("candidates must be a list of names, not one string")
    return None if candidates is None else [text(it) or "" for it in candidates]


def count(value: Any, name: str) -> int | None:
    if value is None:
        return None
    if not hasattr(value, "__index__") or not 0 < value < 2**63:
        raise InputError(f"{name} must be a whole number above 0, or None, not {value!r}")
    return operator.index(value)


def _plain(value: Any) -> object:
    """NumPy's values as Python's, and anything else, such as a path, as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def rule_choice(
    relation: str | None, top: int | None, per_relation: int | None, min_confidence: float | None
) -> tuple[str | None, int | None, int | None, float | None]:
    if not isinstance(min_confidence, int | float | None):
        raise InputError(f"min_confidence must be a number from 0 to 1, not {min_confidence!r}")
    return relation, count(top, "top"), count(per_relation, "per_relation"), min_confidence
