"""Groups and orders the rows of a sheet by a key, which is a row's cells in some chosen columns."""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from expertenv.core import Ids
from expertenv.data.tables.cells.sheet import Sheet

_EXACT_INTEGER_LIMIT = 2**53
"""A float holds every whole number below this one. Longer ids may differ only in digits that a float has lost."""


def _compares_as_numbers(sheet: Sheet, column: int) -> bool:
    """Return whether a column's cells are compared by their numbers, so that 1 equals 1.0, and not by their text."""
    # The comparison is False for NaN, so a column with any text or gap is compared by its text.
    all_are_exact = bool((abs(sheet.values[:, column]) < _EXACT_INTEGER_LIMIT).all())
    return all_are_exact and column not in sheet.literal


def _cell_ids(sheet: Sheet, column: int) -> np.ndarray:
    """Return an id for each cell of a column. Equal cells have the same id."""
    if _compares_as_numbers(sheet, column):
        return pd.factorize(sheet.values[:, column])[0]
    # An accented letter may be coded as one character or as two, so the distinct texts are normalised first.
    cells = sheet.text(column).dictionary_encode()
    normalised = pc.utf8_normalize(cells.dictionary, "NFD").dictionary_encode()
    return normalised.indices.take(cells.indices).to_numpy()


def key_ids(sheet: Sheet, columns: Sequence[int]) -> Ids:
    """Return an id for each row. Rows that agree in all `columns` have the same id.

    The ids count up from 0 in the order in which the keys first appear.
    """
    ids = np.zeros(len(sheet.values), np.int64)
    for column in columns:
        cell_ids = _cell_ids(sheet, column)
        n_distinct = int(cell_ids.max()) + 1
        # Each pair of ids becomes one number. Renumbering after every column keeps those numbers from overflowing.
        ids = pd.factorize(ids * n_distinct + cell_ids)[0]
    return ids


def count_keys(sheet: Sheet, columns: Sequence[int]) -> int:
    """Return how many different keys the rows have in `columns`."""
    return int(key_ids(sheet, columns).max()) + 1


def key_text(sheet: Sheet, columns: Sequence[int]) -> np.ndarray:
    """Return each row's cells in `columns` as one text, such as "north, 7". The numbers 7 and 7.0 give the same."""
    texts_by_column = []
    for column in columns:
        if _compares_as_numbers(sheet, column):
            texts_by_column.append([f"{value:.16g}" for value in sheet.values[:, column].tolist()])
        else:
            texts_by_column.append(sheet.text(column).to_pylist())
    return np.array([", ".join(cells) for cells in zip(*texts_by_column, strict=True)], object)


def joint_ranks(parts: Sequence[np.ndarray]) -> Ids:
    """Rank the rows by the first array in `parts`, and break ties by the later ones. Equal rows share a rank."""
    ranks = np.zeros(len(parts[0]), np.int64)
    for part in parts:
        part_ranks = pd.factorize(part, sort=True, use_na_sentinel=False)[0]
        n_distinct = part_ranks.max() + 1
        ranks = pd.factorize(ranks * n_distinct + part_ranks, sort=True)[0]
    return ranks


def first_rows(ids: Ids) -> Ids:
    """Return the first row that has the id 0, the first that has the id 1, and so on."""
    rows = np.full(ids.max() + 1, len(ids))
    np.minimum.at(rows, ids, np.arange(len(ids)))
    return rows


def first_repeat(ids: np.ndarray) -> tuple[int, int] | None:
    """Find the first row that repeats an id. Return the earlier row and that one, or None if all ids differ."""
    is_repeat = pd.Index(ids).duplicated()
    if not is_repeat.any():
        return None
    later_row = int(is_repeat.argmax())
    earlier_row = int((ids == ids[later_row]).argmax())
    return earlier_row, later_row


def merge_repeats(values: np.ndarray, ids: Ids, rule: str, notes: list[str]) -> tuple[np.ndarray, Ids]:
    """Merge the rows of `values` that have the same id, by the rule "first", "last" or "mean".

    Return one row for each id, in the order of first appearance, and the number of the row that each came from. For a
    mean, that is the id's first row. If any rows were merged, a note is appended to `notes`.
    """
    ids = pd.factorize(ids)[0]
    kept_rows = _last_rows(ids) if rule == "last" else first_rows(ids)
    if len(kept_rows) == len(ids):
        return values, kept_rows
    notes.append(f"merged {len(ids):,} rows into {len(kept_rows):,} by taking the {rule} of the repeats")
    if rule != "mean":
        return values[kept_rows], kept_rows
    means = pd.DataFrame(values, dtype=np.float64).groupby(ids).mean()
    return means.to_numpy(), kept_rows


def _last_rows(ids: Ids) -> Ids:
    """Return the last row that has the id 0, the last that has the id 1, and so on."""
    return len(ids) - 1 - first_rows(ids[::-1])


def where_option(sheet: Sheet, column: int) -> str:
    """Return an example for a message, such as "--where horizon=1", that keeps the column's first value."""
    name_or_position = sheet.name(column) or str(column + 1)
    condition = f"{name_or_position}={sheet.cell(0, column):.60}"
    return "--where " + shlex.quote(condition)
