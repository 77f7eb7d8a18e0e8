"""Make vectors for `hornmill train --vectors` from the text in a table of attributes.

    pip install sentence-transformers pandas
    python examples/vectors.py things.tsv vectors
    hornmill train --data facts.tsv --attributes things.tsv --vectors vectors/text.npy --out run

The table is tab-separated, with a header, and its first column is the entity. The encoder is
downloaded on its first use; a third argument names another, or a folder that holds one.
"""

import csv
import sys
from pathlib import Path

import numpy
import pandas
from sentence_transformers import SentenceTransformer


def main(table: str, out: str, encoder: str = "sentence-transformers/all-MiniLM-L6-v2") -> None:
    rows = pandas.read_csv(table, sep="\t", dtype=str, na_filter=False, quoting=csv.QUOTE_NONE)
    texts = [": ".join(cells) for cells in rows.iloc[:, 1:].itertuples(index=False)]
    vectors = SentenceTransformer(encoder).encode(texts, show_progress_bar=True)
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)
    numpy.save(folder / "text.npy", vectors)
    names = (f"{number}\t{name}\n" for number, name in enumerate(rows.iloc[:, 0]))
    (folder / "entities.dict").write_text("".join(names), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
