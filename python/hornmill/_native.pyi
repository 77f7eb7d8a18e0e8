from collections.abc import Mapping, Sequence
from typing import TypeAlias

from ._tables import Source

VERSION: str

_Names: TypeAlias = Sequence[str | None]
_Tables: TypeAlias = Mapping[str, Source | Sequence[Source] | bool | None]
_Listed: TypeAlias = tuple[str, str | None]
_Wanted: TypeAlias = Mapping[str, object]

def train(
    facts: Source,
    out: str,
    settings: tuple[str | None, list[tuple[str, str]]],
    extras: _Tables,
    reading: list[str],
    threads: int | None,
) -> None: ...
def run_command(arguments: list[str]) -> int: ...

class Model:
    def __init__(
        self,
        run: str,
        changes: _Tables,
        reading: list[str],
        threads: int | None,
    ) -> None: ...
    def results(self) -> str: ...
    def schema(self) -> str: ...
    def rules(
        self, choice: tuple[str | None, int | None, int | None, float | None], language: str | None
    ) -> str: ...
    def evaluate(
        self,
        is_validation: bool,
        facts: Source | None,
        negatives: Source | None,
        request: tuple[list[str] | None, bool],
        reading: list[str],
    ) -> str: ...
    def predict(self, names: _Names, wanted: _Wanted) -> str: ...
    def score(self, triples: Source, reading: list[str]) -> str: ...
    def missing(self, relation: str | None, wanted: _Wanted) -> _Listed: ...
    def audit(self, relation: str | None, wanted: _Wanted) -> _Listed: ...
    def duplicates(self, wanted: _Wanted) -> _Listed: ...
    def report(self, out: str, title: str | None) -> None: ...
    def entities(self) -> list[str]: ...
    def score_entities(self, queries: Sequence[_Names]) -> bytearray: ...
