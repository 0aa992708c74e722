"""Numbers such as -999 that stand for a missing value."""

import re

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.reading import Reading

_NINES = re.compile(r"9{2,}(\.9+)?|8{4,}|7{4,}")
_FILL_VALUES = (32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 9.96921e36, 3.40282e38)


def refuse_markers(reading: Reading) -> None:
    """Ask about a number such as -999, unless the user says that none stands for a missing value."""
    if "none" in map(str.lower, reading.options.na):
        return
    for holder in filter(None, (reading, reading.second)):
        sheet, columns = holder.sheet, sorted(holder.having("expert", "value", "outcome"))
        if (marker := marker_in(values := sheet.of(columns))) is not None:
            (row, place), spelled = np.argwhere(values == marker)[0], repr(marker).removesuffix(".0")
            then = "" if reading.purpose.combining else " and a rule such as --missing drop-days"
            file = " of the outcomes" if holder is reading.second else ""
            raise InputError(
                f"{sheet.where(row, columns[place])}{file} holds {spelled}, far outside the other values. If it marks "
                f"a missing one, give --na={spelled}{then}. If it is real, give --na none."
            )


def _is_marker(value: float) -> bool:
    size = abs(value)
    spelled = f"{size:.0f}" if size % 1 == 0 else f"{size:.7g}"
    fills = any(size == fill or (fill > 1e10 and abs(size / fill - 1) < 1e-5) for fill in _FILL_VALUES)
    return value in (-1, -9, -777, -888) or fills or bool(_NINES.fullmatch(spelled))


def marker_in(values: np.ndarray) -> float | None:
    """A customary marker of missing values that lies far outside all the other numbers."""
    ends = [float(extreme.reduce(values, axis=None)) for extreme in (np.fmin, np.fmax)]
    if not (markers := [end for end in ends if np.isfinite(end) and _is_marker(end)]):
        return None
    rest = values[np.isfinite(values) & ~np.isin(values, markers)].astype(np.float64)
    for _ in range(4):  # a file may use several, such as -9999 and -999
        if not (more := [end for end in (rest.min(initial=0), rest.max(initial=0)) if end < -9 and _is_marker(end)]):
            break
        rest = rest[~np.isin(rest, more)]
    if len(rest) < 3:
        return None
    low, high = rest.min(), rest.max()
    size = max(abs(low), abs(high))
    for marker in markers:
        places = values == marker
        if values.shape[1] > 1 and (places.all(axis=0) == places.any(axis=0)).all():
            continue  # a constant expert
        if marker == -1:  # also a fair reward, or a cold day
            far = low >= 0 and low + 1 >= high - low and len(np.unique(rest)) > 4 and (high <= 1 or low > 10)
        elif marker == -9:
            far = low >= 0 and low + 9 >= 3 * (high - low) and len(np.unique(rest)) > 4
        elif marker < 0:
            far = -marker > 3 * size or low >= 0
        else:
            far = marker > (20 if marker < 100 else 3) * size
        if far:
            return marker
    return None
