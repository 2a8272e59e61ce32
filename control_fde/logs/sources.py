"""One argument of a call, such as y or u, as rows of numbers with whatever places them in time."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np

from .layout import mended, missing_signals, without_units
from .messages import listed, quoted, warn
from .stamps import Carrier, index_carrier, table_carrier
from .tables import Table, index_of, match_labels, table_of
from .values import read_array, read_column


@dataclass(frozen=True, eq=False)
class Source:
    """The signals of one argument."""

    rows: list[np.ndarray]
    #: Its time stamps, its own before those of its single signals.
    carriers: list[Carrier] = field(default_factory=list)
    #: Its index, or those of its single signals, by how a message names their holder.
    indexes: dict[str, Any] = field(default_factory=dict)
    table: Table | None = None


def read_source(
    data: Any, labels: Sequence[str], argument: str, beside: Sequence[str] = (), known: Sequence[str] = ()
) -> Source:
    """Return a row for each label, and for those `beside` them if the data are labelled.

    `known` are all the labels of the call.
    """
    if isinstance(data, str | bytes | os.PathLike) or hasattr(type(data), "readline"):
        raise TypeError(
            f"{argument} must hold real numbers, but is the file or path {quoted(data)}; read it first, with "
            "pandas.read_csv(path)"
        )
    known = [*labels, *beside, *known]
    table = table_of(data, labels)
    if table is None:
        return _unlabelled(data, labels, argument, known)
    labels = [*labels, *beside]
    names = match_labels(table.names, labels, known)
    if len(names) < len(labels):
        whole = mended(table, labels, known)
        if whole is None:
            raise missing_signals(table, [label for label in labels if label not in names], argument)
        table, names = whole, match_labels(whole.names, labels, known)
    table = without_units(table, list(names.values()))
    columns = {label: table.column(names[label]) for label in labels}
    rows = [read_column(column, f"signal {label!r}", table.first_row) for label, column in columns.items()]
    _check_notation(columns, rows)
    if isinstance(data, ct.TimeResponseData):
        return Source(rows, [Carrier(data.t, "the time", True)])
    carriers = [table_carrier(table, [*names.values(), *known], len(rows[0]))] if rows else []
    indexes = {argument: table.index}
    if not table.frame:
        indexes = {repr(label): index_of(column) for label, column in columns.items()}
        carriers += [
            index_carrier(index, f"the index of {holder}", False) for holder, index in indexes.items()
        ]
    return _source(rows, carriers, indexes, table)


def _source(
    rows: list[np.ndarray], carriers: list[Any], indexes: dict[str, Any], table: Table | None
) -> Source:
    indexes = {holder: index for holder, index in indexes.items() if index is not None}
    return Source(rows, [carrier for carrier in carriers if carrier], indexes, table)


def _unlabelled(data: Any, labels: Sequence[str], argument: str, known: Sequence[str]) -> Source:
    rows = _array_rows(data, labels, argument)
    apart = isinstance(data, list | tuple) and len(data) == len(labels)
    signals = dict(zip(map(repr, labels), data, strict=True)) if apart else {argument: data}
    names = getattr(data, "signal_labels", None) or [
        getattr(signal, "name", None) for signal in signals.values()
    ]
    if len(names) == len(labels) and any(
        name in known and name != label for name, label in zip(names, labels, strict=True)
    ):
        warn(
            f"{argument} is labelled {listed(names)}, but is taken by position as {listed(labels)}; check the "
            "order of the signals, or pass one labelled table"
        )
    # A vector for several signals is one sample, whose index numbers the signals.
    along = not apart and np.ndim(data) == 1 and len(labels) > 1
    indexes = {} if along else {holder: index_of(signal) for holder, signal in signals.items()}
    sure = not apart and hasattr(data, "iloc")
    carriers = [index_carrier(index, f"the index of {holder}", sure) for holder, index in indexes.items()]
    return _source(rows, carriers, indexes, None)


def _array_rows(data: Any, labels: Sequence[str], argument: str) -> list[np.ndarray]:
    count = len(labels)
    if isinstance(data, list | tuple) and any(
        hasattr(item, "columns") or isinstance(item, dict) for item in data[:1]
    ):
        raise TypeError(f"{argument} is a list of tables, but this call takes one log; pass each in turn")
    if isinstance(data, list | tuple) and len(data) == count > 1 and all(np.ndim(row) == 1 for row in data):
        return [read_array(row, argument) for row in data]  # kept apart, so that a short one is named
    array = read_array(data, argument)
    if array.size == 0 and (array.ndim < 2 or 0 in (count, array.shape[1])):
        return [np.empty(0)] * count
    shape = array.shape
    if array.ndim < 2:
        array = array.reshape((1, -1) if count == 1 else (-1, 1))
    if array.ndim == 2 and len(array) == count:
        return list(array)
    if not count:
        raise ValueError(f"the model has no controls; leave {argument} out")
    remedy = "it looks transposed, so pass its .T" if shape[1:] == (count,) else "give one row to each"
    raise ValueError(
        f"{argument} has shape {shape}, but must be (signals, samples) for the {count} "
        f"signal{'s' if count > 1 else ''} {listed(labels)}; {remedy}"
    )


def _check_notation(columns: dict[str, Any], rows: list[np.ndarray]) -> None:
    """Refuse a column like 1.234 in a file with decimal commas, whose thousands read_csv took for a fraction."""
    commas, points = [], []
    for (label, column), row in zip(columns.items(), rows, strict=True):
        if getattr(getattr(column, "dtype", None), "kind", "O") == "f":
            points.append((label, row))
        elif row.dtype.kind == "f" and len(row) > 1:
            # A comma that is followed by the fraction's digits is a decimal one.
            k = int(np.argmax(np.abs(np.modf(row)[0]) > 0))
            cell = str(np.asarray(column)[k])
            if row[k] % 1 > 0 and cell.rfind(",") > cell.rfind("."):
                commas.append(label)
    for label, row in points if commas else ():
        sizes = np.abs(row[np.modf(row)[0] != 0])
        sizes = sizes[np.isfinite(sizes)]
        if (
            len(sizes)
            and sizes.min() > 1
            and sizes.max() < 1000
            and np.allclose(sizes, sizes.round(3), 0, 1e-9)
        ):
            raise ValueError(
                f"signal {commas[0]!r} has decimal commas, so the points in {label!r} may mark thousands; read the "
                "file with read_csv(..., decimal=',', thousands='.')"
            )
