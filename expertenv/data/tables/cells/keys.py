"""Telling rows apart by some of their cells."""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from expertenv.core import Ids
from expertenv.data.tables.cells.sheet import Sheet


def _by_value(sheet: Sheet, column: int) -> bool:
    """Whether a column's numbers tell its cells apart. Longer ids differ in digits that a float has lost."""
    return bool((abs(sheet.values[:, column]) < 2**53).all()) and column not in sheet.literal


def key_ids(sheet: Sheet, columns: Sequence[int]) -> Ids:
    """A number for each row, shared by the rows that agree in all `columns`. They count up from 0 as they appear."""
    ids = np.zeros(len(sheet.values), np.int64)
    for column in columns:
        if _by_value(sheet, column):
            own = pd.factorize(sheet.values[:, column])[0]
        else:  # an accent may be one character or two
            cells = sheet.text(column).dictionary_encode()
            own = pc.utf8_normalize(cells.dictionary, "NFD").dictionary_encode().indices.take(cells.indices).to_numpy()
        ids = pd.factorize(ids * (int(own.max()) + 1) + own)[0]
    return ids


def count_keys(sheet: Sheet, columns: Sequence[int]) -> int:
    return int(key_ids(sheet, columns).max()) + 1


def key_text(sheet: Sheet, columns: Sequence[int]) -> np.ndarray:
    """Each row's cells in `columns` as one text, in which 1 and 1.0 are the same."""
    parts = []
    for column in columns:
        if _by_value(sheet, column):
            parts.append([f"{value:.16g}" for value in sheet.values[:, column].tolist()])
        else:
            parts.append(sheet.text(column).to_pylist())
    return np.array([", ".join(cells) for cells in zip(*parts, strict=True)], object)


def joint_ranks(parts: Sequence[np.ndarray]) -> Ids:
    """One number for each row, which rises with the first of `parts`, and among equals with the next."""
    ranks = np.zeros(len(parts[0]), np.int64)
    for part in parts:
        own = pd.factorize(part, sort=True, use_na_sentinel=False)[0]
        ranks = pd.factorize(ranks * (own.max() + 1) + own, sort=True)[0]
    return ranks


def first_rows(ids: Ids) -> Ids:
    """The first row that has each id, from 0 up."""
    rows = np.full(ids.max() + 1, len(ids))
    np.minimum.at(rows, ids, np.arange(len(ids)))
    return rows


def first_repeat(ids: np.ndarray) -> tuple[int, int] | None:
    """The first two rows with the same id."""
    again = pd.Index(ids).duplicated()
    return (int((ids == ids[again.argmax()]).argmax()), int(again.argmax())) if again.any() else None


def merged(values: np.ndarray, ids: Ids, rule: str, notes: list[str]) -> tuple[np.ndarray, Ids]:
    """One row of `values` for each id, in the order of first appearance, and the row that each came from."""
    ids = pd.factorize(ids)[0]
    rows = len(ids) - 1 - first_rows(ids[::-1]) if rule == "last" else first_rows(ids)
    if len(rows) == len(ids):
        return values, rows
    notes.append(f"merged {len(ids):,} rows into {len(rows):,} by taking the {rule} of the repeats")
    if rule != "mean":
        return values[rows], rows
    return pd.DataFrame(values, dtype=np.float64).groupby(ids).mean().to_numpy(), rows


def where_option(sheet: Sheet, column: int) -> str:
    """A --where that keeps the first row, as one would type it."""
    return "--where " + shlex.quote(f"{sheet.name(column) or column + 1}={sheet.cell(0, column):.60}")
