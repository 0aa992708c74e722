"""The check for numbers such as -999, which many files use to mark a missing value.

Such a number is never dropped on a guess. The table is refused, and the message asks whether the number is real.
"""

import re

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.reading import Reading

_NEGATIVE_MARKERS = (-1, -9, -777, -888)
_REPEATED_DIGITS = re.compile(r"9{2,}(\.9+)?|8{4,}|7{4,}")
"""Matches 99, 999.9, 8888, 7777 and the like."""
_FILL_VALUES = (32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 9.96921e36, 3.40282e38)
"""The limits of common number types, and the fill values of scientific formats such as NetCDF."""
_MAX_FURTHER_MARKERS = 4


def refuse_markers(reading: Reading) -> None:
    """Raise an InputError if the data or the outcomes hold a number such as -999, unless the user gave --na none."""
    if any(marker.lower() == "none" for marker in reading.options.na):
        return
    for file_reading in (reading, reading.second):
        if file_reading is None:
            continue
        sheet = file_reading.sheet
        columns = sorted(file_reading.having("expert", "value", "outcome"))
        values = sheet.of(columns)
        marker = find_missing_marker(values)
        if marker is None:
            continue
        row, position = np.argwhere(values == marker)[0]
        cell = sheet.where(row, columns[position])
        if file_reading is reading.second:
            cell += " of the outcomes"
        spelled = repr(marker).removesuffix(".0")
        missing_rule = "" if reading.purpose.combining else " and a rule such as --missing drop-days"
        raise InputError(
            f"{cell} holds {spelled}, far outside the other values. If it marks "
            f"a missing one, give --na={spelled}{missing_rule}. If it is real, give --na none."
        )


def find_missing_marker(values: np.ndarray) -> float | None:
    """Return a customary marker that lies far outside the other `values`, such as -999 among 12, 15 and 9, or None."""
    extremes = [float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))]
    markers = [extreme for extreme in extremes if np.isfinite(extreme) and _is_customary_marker(extreme)]
    if not markers:
        return None
    ordinary = _ordinary_values(values, markers)
    if len(ordinary) < 3:
        return None
    for marker in markers:
        is_marker = values == marker
        # A number that only ever fills whole columns is the value of a constant expert.
        if values.shape[1] > 1 and (is_marker.all(axis=0) == is_marker.any(axis=0)).all():
            continue
        if _is_far_outside(marker, ordinary):
            return marker
    return None


def _is_customary_marker(value: float) -> bool:
    """Return whether files often use this number for a missing value, as they do -1, 9999 and 32767."""
    if value in _NEGATIVE_MARKERS:
        return True
    size = abs(value)
    for fill_value in _FILL_VALUES:
        # The large fill values are floats, which files write to various numbers of digits.
        if size == fill_value or (fill_value > 1e10 and abs(size / fill_value - 1) < 1e-5):
            return True
    spelled = f"{size:.0f}" if size % 1 == 0 else f"{size:.7g}"
    return _REPEATED_DIGITS.fullmatch(spelled) is not None


def _ordinary_values(values: np.ndarray, markers: list[float]) -> np.ndarray:
    """Return the finite values without `markers`, and without further negative ones: a file may use -9999 and -999."""
    ordinary = values[np.isfinite(values) & ~np.isin(values, markers)].astype(np.float64)
    for _ in range(_MAX_FURTHER_MARKERS):
        lowest = ordinary.min(initial=0)
        if lowest >= -9 or not _is_customary_marker(lowest):
            break
        ordinary = ordinary[ordinary != lowest]
    return ordinary


def _is_far_outside(marker: float, ordinary: np.ndarray) -> bool:
    """Return whether `marker` is too far from the `ordinary` values to be one of them.

    Small markers may well be real, so they need more evidence than large ones.
    """
    low = ordinary.min()
    high = ordinary.max()
    span = high - low
    if marker == -1:
        # -1 is also a fair reward, or a cold day. It only counts among shares, or among numbers well above zero.
        is_far = low >= 0 and low + 1 >= span
        return bool(is_far and len(np.unique(ordinary)) > 4 and (high <= 1 or low > 10))
    if marker == -9:
        is_far = low >= 0 and low + 9 >= 3 * span
        return bool(is_far and len(np.unique(ordinary)) > 4)
    largest_size = max(abs(low), abs(high))
    if marker < 0:
        return bool(-marker > 3 * largest_size or low >= 0)
    min_ratio = 20 if marker < 100 else 3
    return bool(marker > min_ratio * largest_size)
