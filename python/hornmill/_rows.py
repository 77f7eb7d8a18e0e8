"""A list of results that converts to a data frame and shows itself in a notebook."""

import html
from typing import TYPE_CHECKING, Any, TypeVar

from ._results import Answer, Doubtful, Duplicate, Missing, Rank, Rule

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Row = TypeVar("Row", Answer, Missing, Doubtful, Duplicate, Rank, Rule)

# The most results that a notebook shows.
SHOWN = 20


class Rows(list[Row]):
    """A list of results. As a table, each is one row, and an explanation gives its first rule."""

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns by their titles."""
        rows = [row._columns() for row in self]
        return {title: [row[title] for row in rows] for title in rows[0]} if rows else {}

    def to_pandas(self) -> "pandas.DataFrame":
        """The results as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self.to_dict())

    def to_polars(self) -> "polars.DataFrame":
        """The results as a Polars data frame."""
        import polars

        return polars.DataFrame(self.to_dict())

    def to_arrow(self) -> "pyarrow.Table":
        """The results as an Arrow table."""
        import pyarrow

        return pyarrow.table(self.to_dict())

    def _repr_html_(self) -> str:
        shown = Rows(self[:SHOWN])
        drawings = "".join(row._repr_html_() or "" for row in shown)
        rest = f"<p>and {len(self) - SHOWN:,} more</p>" if len(self) > SHOWN else ""
        return (drawings or _table(shown.to_dict())) + rest


def _table(columns: dict[str, list[Any]]) -> str:
    filled = {title: cells for title, cells in columns.items() if set(cells) != {None}}
    head = "".join(f"<th>{title}</th>" for title in filled)
    rows = ("".join(f"<td>{_cell(cell)}</td>" for cell in row) for row in zip(*filled.values()))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    # The classes keep MathJax from setting a name with dollar signs as a formula.
    table = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{table}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return "" if value is None else html.escape(str(value))
