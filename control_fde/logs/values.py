"""Columns as real numbers, however a logger or a spreadsheet wrote them."""

import re
import unicodedata
from typing import Any

import numpy as np

from .messages import quoted

# Loggers write the largest float for "no value". Anything below this can be filtered and squared safely.
LARGEST_SAMPLE = 1e100

_NO_VALUE = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_DECIMAL_COMMA = re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?{_EXPONENT}")
_DECIMAL_POINT = re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d+)?{_EXPONENT}")
# Each way to write a number, with the translation that makes it Python's.
_NOTATIONS = (
    (_DECIMAL_COMMA, str.maketrans(",", ".", ". '")),
    (_DECIMAL_POINT, str.maketrans("", "", ", '")),
)


def is_empty(cell: Any) -> bool:
    """Say whether a cell holds no value: None, NaN, a library's null, or one of their usual spellings."""
    return str(cell).strip().lower() in _NO_VALUE


def is_number(cell: Any) -> bool:
    """Say whether a cell holds a number, in any notation."""
    return not is_empty(cell) and any(_parsed(_plain(cell), *notation) is not None for notation in _NOTATIONS)


def read_array(data: Any, what: str) -> np.ndarray:
    """Return an array of real numbers, in which masked and missing values are NaN."""
    array = _array(data, what)
    if array.dtype == object and not array.ndim and np.iterable(data):
        raise TypeError(f"{what} must hold real numbers, not be a {type(data).__name__}; make a list of it")
    if array.dtype == object:
        return read_column(array.ravel(), what).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "US" else array.dtype
        raise TypeError(f"{what} must hold real numbers, not {found}; convert it first")
    return array


def read_column(data: Any, what: str, first_row: int = 0) -> np.ndarray:
    """Return a table's column as real numbers. Its cells may be text, and begin in `first_row` of the table."""
    array = np.atleast_1d(_array(data, what))
    if array.ndim != 1:
        raise ValueError(f"{what} has shape {array.shape}; give one row of samples per label")
    if array.dtype.kind not in "OUST":
        return read_array(array, what)
    try:
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return _from_text(array, what, first_row)


def unusable(row: np.ndarray) -> np.ndarray:
    """Return the places of the samples that are NaN, infinite or absurdly large."""
    with np.errstate(all="ignore"):
        if row.dtype.kind != "f" or float(row @ row) < LARGEST_SAMPLE**2:  # one pass, and no copy
            return np.empty(0, dtype=int)
        return np.flatnonzero(~(np.abs(row.astype(float, copy=False)) < LARGEST_SAMPLE))


def _array(data: Any, what: str) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(data):
            return np.ma.where(np.ma.getmaskarray(data), np.nan, data).filled(np.nan)
        return np.asarray(data)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold real numbers, in rows of equal length ({error})") from None


def _plain(cell: Any) -> str:
    """Return a cell's text with ASCII digits and spaces, and with its minus sign in front."""
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    text = unicodedata.normalize(
        "NFKC", cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    )
    text = text.replace("−", "-").replace("’", "'").strip(' \t"')
    if text[:1] == "(" and text[-1:] == ")":
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text[-1:] == "-" else text


def _parsed(text: str, pattern: re.Pattern[str], translation: dict[int, Any]) -> float | None:
    try:
        if pattern.fullmatch(text):
            return float(text.translate(translation))
        return float(text) if text.lstrip("+-").isalpha() or pattern is _DECIMAL_POINT else None
    except ValueError:
        return None


def _from_text(cells: np.ndarray, what: str, first_row: int) -> np.ndarray:
    """Read the cells in the one notation that fits them all."""
    filled = [row for row, cell in enumerate(cells) if not is_empty(cell)]
    texts = [_plain(cells[row]) for row in filled]
    readings = [[_parsed(text, *notation) for text in texts] for notation in _NOTATIONS]
    best = min(readings[::-1], key=lambda reading: reading.count(None))
    if None in best:
        row = filled[best.index(None)]
        cell = quoted(cells[row])
        remedy = (
            "write its numbers in one notation"
            if is_number(cells[row])
            else f"mend that cell, or take it as a missing sample with read_csv(..., na_values=[{cell}])"
        )
        if what.startswith("the time") and not is_number(cells[row]):
            remedy = "mend that cell, or drop its row"
        if best.count(None) > max(len(best) // 2, 1):
            remedy = "convert the column to plain numbers, with no unit or word in its cells"
        elif row == len(cells) - 1 > 0:
            remedy += ". If the row holds totals, leave it out with skipfooter=1"
        raise ValueError(
            f"{what} must hold real numbers, but has the text {cell} in row {first_row + row}; {remedy}"
        )
    if not any(None in reading for reading in readings):
        differing = [row for row, one, other in zip(filled, *readings, strict=True) if one != other]
        # Points alone are decimal points, as they are to every reader of CSV.
        if differing and any("," in text for text in texts):
            raise ValueError(
                f"{what} has the text {quoted(cells[differing[0]])} in row {first_row + differing[0]}, whose "
                "comma may mark decimals or thousands; say which, with read_csv(..., decimal=',') or "
                "read_csv(..., thousands=',')"
            )
    numbers = np.full(len(cells), np.nan)
    numbers[filled] = best
    return numbers
