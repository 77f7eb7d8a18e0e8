"""The training runs behind the docs' tables: each is one row of its table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    name: str
    data: str
    """A folder under HORNMILL_DATA."""
    config: str | None = None
    """A file under configs/."""
    settings: str = ""
    """The `key=value` of each `--set`, with spaces between them."""


TABLES: dict[str, list[Run]] = {
    "defaults": [
        Run("FB15k-237", "fb15k-237"),
        Run("WN18RR", "wn18rr"),
        Run("Kinship", "kinship"),
        Run("UMLS", "umls"),
    ],
}
