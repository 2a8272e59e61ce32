"""Tables that read_csv took the wrong way: mended where that is safe, and otherwise explained."""

import csv
import difflib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .dates import looks_like_stamp
from .messages import listed, quoted
from .tables import Table, match_labels, plain_name
from .values import is_empty, is_number

# How many rows are searched for a header, or for the labels of a long table.
_SEARCHED_ROWS = 200
# A column of runs may change this many times for each time that the clock goes back. Some runs go on in time.
_CHANGES_PER_START = 12
_SEPARATORS = (";", "\t", ",", "|", " ")


def mended(table: Table, labels: Sequence[str], taken: Sequence[str]) -> Table | None:
    """Return the table under its true header, if that lies in a row or is still joined by its separator."""
    if not table.frame or not table.names:
        return None
    levels = _index_levels(table)
    width = len(levels) + len(table.names)
    heads = [
        *(level[:_SEARCHED_ROWS] for level in levels),
        *(table.head(n, _SEARCHED_ROWS) for n in table.names),
    ]
    lines = [[*[""] * len(levels), *table.names], *map(list, zip(*heads, strict=False))]
    for first_row, line in enumerate(lines):
        for separator in _SEPARATORS if width == 1 and _is_numbered(table) else (None,):
            names = [str(name) for name in (_split(line[0], separator) if separator else line)]
            if len(match_labels(names, labels, taken)) < len(labels) or not labels:
                continue
            columns = [np.asarray(cells)[first_row:] for cells in (*levels, *map(table.column, table.names))]
            if separator:
                rows = [_split(text, separator) or [""] * len(names) for text in columns[0]]
                if any(len(row) != len(names) for row in rows):
                    return None
                columns = list(np.array(rows, dtype=object).reshape(-1, len(names)).T)
            by_name = dict(zip(names[::-1], columns[::-1], strict=True))
            index = None if levels or table.index is None else table.index[first_row:]
            return Table(names, by_name.__getitem__, index, first_row)
    return None


def without_units(table: Table, signals: Sequence[Any]) -> Table:
    """Return the table without a row of units below its header."""
    if not table.frame or len(table.names) < 2 or not signals or signals[0] in table.numeric:
        return table
    if not all(isinstance(cell, str) or is_empty(cell) for cell in table.head(signals[0], 1)):
        return table
    cells = {name: cell for name in table.names for cell in table.head(name, 1) if not is_empty(cell)}
    beside = [] if table.index is None or table.index.dtype.kind in "iu" else list(table.index[:1])
    words = (isinstance(cell, str) or is_empty(cell) for cell in (*cells.values(), *beside))
    if not all(words) or not any(name in cells for name in signals):
        return table
    if any(is_number(cell) or looks_like_stamp(cell) for cell in (*cells.values(), *beside)):
        return table
    return replace(
        table,
        column=lambda name: np.asarray(table.column(name))[1:],
        index=None if table.index is None else table.index[1:],
        first_row=table.first_row + 1,
        units=cells,
    )


def missing_signals(table: Table, missing: Sequence[str], argument: str) -> ValueError:
    """Return the error for a table that lacks some signals, with the likeliest cause."""
    found = f"{argument} has no signal {listed(missing)}; it has {listed(table.names)}. "
    return ValueError(found + _cause(table, missing))


def splitting_advice(table: Table | None, starts: np.ndarray) -> str:
    """Return how to split a table into runs, if one of its columns changes at `starts` and hardly elsewhere."""
    if table is None or not table.frame:
        return ""
    levels = dict(zip(getattr(table.index, "names", ()), _index_levels(table), strict=False))
    choices = []
    for name in (*table.names, *levels):
        cells = levels[name] if name in levels else np.asarray(table.column(name))
        if cells.ndim == 1 and len(cells) > starts.max():
            cells = cells.astype(str) if cells.dtype == object else cells
            changes = np.flatnonzero(cells[1:] != cells[:-1]) + 1
            most = min(_CHANGES_PER_START * len(starts), len(cells) / 2)
            if np.isin(starts, changes).all() and len(changes) < most:
                # A run's name does not come back, as a flag's value does.
                choices.append((len(changes) + 1 - len(np.unique(cells)), len(changes), name))
    if not choices:
        return ""
    name = quoted(min(choices, key=lambda choice: choice[:2])[2])
    return (
        f"the table holds several runs, told apart by {name}; split it with "
        f"[run for _, run in table.groupby({name}, sort=False)], and pass that list to a call that learns "
        "from logs, or else one run at a time"
    )


def shifting_advice(table: Table | None) -> str:
    """Return a hint for a table whose columns read_csv may have shifted, which leaves the last one empty."""
    if table is None or not table.names or _is_numbered(table) or getattr(table.index, "name", None):
        return ""
    if not all(map(is_empty, table.head(table.names[-1], _SEARCHED_ROWS) or [0])):
        return ""
    return (
        ". If the file's rows end in a separator that its header lacks, the columns are shifted; read it with "
        "read_csv(..., index_col=False)"
    )


def _is_numbered(table: Table) -> bool:
    """Say whether the index only counts the rows, so that it holds no part of their cells."""
    index = table.index
    return index is None or (index.dtype.kind in "iu" and bool((np.diff(index) == 1).all()))


def _index_levels(table: Table) -> list[np.ndarray]:
    """Return the index as columns. read_csv puts cells there when the first line has too few."""
    index = table.index
    if index is None or (index.dtype.kind in "iu" and getattr(index, "name", None) is None):
        return []
    return [np.asarray(index.get_level_values(level)) for level in range(getattr(index, "nlevels", 0))]


def _split(text: Any, separator: str) -> list[str]:
    if is_empty(text):
        return []
    if separator == " " or '"' not in str(text):
        return str(text).split(None if separator == " " else separator)
    return next(csv.reader(str(text).splitlines()[:1], delimiter=separator))


def _cause(table: Table, missing: Sequence[str]) -> str:
    def among(cells: Iterable[Any]) -> bool:
        return bool(set(map(plain_name, cells)) & set(map(plain_name, missing)))

    heads = {name: table.head(name, _SEARCHED_ROWS) for name in table.names} if table.frame else {}
    levels = _index_levels(table)
    searched: list[Any] = [table.names, *heads.values(), *(level[:_SEARCHED_ROWS] for level in levels)]
    texts = [cell for cells in searched for cell in cells]
    for separator in _SEPARATORS:
        headers = [text for text in texts if isinstance(text, str) and separator in text]
        headers = [text for text in headers if among(_split(text, separator))]
        if headers and (separator != " " or len(table.names) == 1):
            arguments = r"sep=r'\s+'" if separator == " " else f"sep={separator!r}"
            if separator != "," and (len(table.names) > 1 or not _is_numbered(table)):
                arguments += ", decimal=','"
            above = "" if headers[0] in table.names else ", with skiprows= for the lines above its header"
            return f"The file has another separator; read it with read_csv(..., {arguments}){above}"
    if len(table.names) > 1 and any(among(level[:_SEARCHED_ROWS]) for level in levels):
        if len(levels) > 1:
            return "Its index holds the labels; give each signal a column, with unstack() or skiprows="
        return "Its rows are the signals; pass its .T"
    for name in heads:
        cells = np.asarray(table.column(name))
        if cells.ndim == 1 and cells.dtype.kind in "OUT" and among(set(map(str, cells))):
            if sum(among([cell]) for cell in cells[: _SEARCHED_ROWS**2]) == 1 and len(cells) > len(missing):
                return (
                    "Its header seems to lie further down; skip the lines above with read_csv(..., skiprows=)"
                )
            return (
                f"It is a long table, with the labels in {quoted(name)}; give each signal a column, with "
                f"table.pivot(index=<time>, columns={quoted(name)}, values=<value>)"
            )
    if table.names and all(is_number(name) or looks_like_stamp(name) for name in table.names):
        return "It has no header; name its columns, with read_csv(..., header=None, names=[...])"
    near = difflib.get_close_matches(missing[0], [name for name in table.names if isinstance(name, str)], 1)
    example = f", as in rename(columns={{{quoted(near[0])}: {missing[0]!r}}})" if near else ""
    return f"Rename its signals to the plant's labels{example}, or pass arrays"
