"""What users pass as data, turned into a path or into columns of text.

A table is told by the package of its class, so no library of tables is imported for one that is not its own.
"""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._errors import InputError

#: A path, an iterable of tuples, a pandas table or any that gives an Arrow stream, or a PyKEEN `TriplesFactory`.
Data: TypeAlias = str | os.PathLike[str] | Iterable[Sequence[str]] | Any

TRIPLE = ("head", "relation", "tail")
JUDGED = (*TRIPLE, "verdict")
PAIR = ("name", "label")
ATTRIBUTE = ("entity", "attribute", "value")
VECTOR = ("entity", "vector")


@dataclass(frozen=True)
class Table:
    """Cells by column. `name` stands for the table in messages, as a file's path would."""

    name: str
    titles: list[str]
    columns: list[list[str | None]]


Source: TypeAlias = str | Table


def source(data: Data, name: str, titles: Sequence[str] = TRIPLE) -> Source:
    """`data` as the native module takes it. Tuples must have one item for each of `titles`."""
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    if isinstance(data, Mapping) and titles == PAIR:
        data = data.items()
    found_titles, columns = _frame(data, name) or (titles, _transposed(data, name, titles))
    return Table(f"<{name}>", [str(it) for it in found_titles], [_cells(it) for it in columns])


def optional_source(data: Data | None, name: str, titles: Sequence[str] = TRIPLE) -> Source | None:
    return None if data is None else source(data, name, titles)


def with_lists(data: Data, name: str, titles: Sequence[str]) -> Source:
    """Like `source`, but a cell may be a list, and a pandas index that has names is a column."""
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    index = getattr(data, "index", None) if hasattr(data, "reset_index") else None
    if index is not None and (any(index.names) or index.dtype.kind == "O"):
        data = data.reset_index()  # type: ignore[union-attr]
    elif isinstance(data, Mapping) and titles == VECTOR:
        data = data.items()
    found_titles, columns = _frame(data, name) or (titles, _transposed(data, name, titles))
    cells = [[_text_or_list(cell) for cell in column] for column in columns]
    return Table(f"<{name}>", [str(it) for it in found_titles], cells)


def _are_several(data: object) -> bool:
    return isinstance(data, list) and not any(isinstance(it, tuple | list) for it in data)


def verdict_sources(data: Data | list[Data] | None) -> list[Source]:
    """One table or several. A list of tuples is one, of head, relation, tail and verdict."""
    tables: Any = [] if data is None else data if _are_several(data) else [data]
    return [source(table, "verdicts", JUDGED) for table in tables]


def attribute_sources(data: Data | list[Data] | None) -> list[Source]:
    """One table or several. A list of tuples is one, of entity, attribute and value."""
    are_several = _are_several(data)
    tables = data if isinstance(data, list) and are_several else [data]
    return [with_lists(it, "attributes", ATTRIBUTE) for it in tables if it is not None]


def _text_or_list(cell: object) -> str | None:
    items = cell.tolist() if hasattr(cell, "tolist") else cell
    return json.dumps(items, default=str) if isinstance(items, list | tuple) else text(cell)


def text(value: object) -> str | None:
    """A cell as a file would have it. A whole number has no `.0`, whatever its type."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value) or _kind(value) in ("NAType", "NaTType"):
        return None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    # A list is no name.
    return None if isinstance(value, Iterable) else str(value)


def _cells(column: Iterable[object]) -> list[str | None]:
    return [cell if type(cell) is str else text(cell) for cell in column]


def _frame(data: Any, name: str) -> tuple[Sequence[object], Iterable[Iterable[object]]] | None:
    """The titles and the columns of `data`, if it is a table that has columns."""
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "pandas" in packages and data.ndim == 2:
        if any(data.index.names) and _kind(data.index) != "RangeIndex":
            data = data.reset_index(allow_duplicates=True)
        columns = [column.astype(object).where(column.notna(), None) for _, column in data.items()]
        # pandas numbers the columns of a table that has no header.
        is_untitled = list(data.columns) == list(range(len(columns)))
        return [] if is_untitled else data.columns, [column.tolist() for column in columns]
    if "polars" in packages and hasattr(data, "lazy"):
        frame = data.lazy().collect()
        return frame.columns, [column.to_list() for column in frame.get_columns()]
    if "pyarrow" in packages and hasattr(data, "to_table"):
        data = data.to_table()
    if hasattr(data, "__arrow_c_stream__") and getattr(data, "ndim", 2) == 2:
        return _streamed(data, name)
    if "pykeen" in packages:
        if not hasattr(data, "triples"):
            raise InputError(f"{name} must be a TriplesFactory with labels, not {_kind(data)}")
        return TRIPLE, data.triples.T.tolist()
    return None


def _streamed(data: Any, name: str) -> tuple[Sequence[object], Iterable[Iterable[object]]]:
    try:
        import pyarrow
    except ImportError:
        raise InputError(
            f"{name} is a stream of Arrow, which takes `pip install pyarrow`"
        ) from None
    try:
        table = pyarrow.table(data)
    except pyarrow.ArrowInvalid as cause:
        raise InputError(f"{name} must be a table, not {_kind(data)}: {cause}") from None
    return table.schema.names, [column.to_pylist() for column in table.columns]


def _transposed(rows: Any, name: str, titles: Sequence[str]) -> list[list[object]]:
    shape = f"({', '.join(titles)})"
    if not isinstance(rows, Iterable) or isinstance(rows, Mapping | bytes):
        raise InputError(f"{name} must be a path, a table or tuples of {shape}, not {_kind(rows)}")
    columns: list[list[object]] = [[] for _ in titles]
    for number, row in enumerate(rows, start=1):
        is_sequence = hasattr(row, "__getitem__") and not isinstance(row, str | bytes | Mapping)
        if not is_sequence or not hasattr(row, "__len__") or len(row) != len(titles):
            raise InputError(f"<{name}>:{number}: expected {shape}, but found {row!r:.100}")
        for column, cell in zip(columns, row):
            column.append(cell)
    return columns


def _kind(value: object) -> str:
    return type(value).__name__
