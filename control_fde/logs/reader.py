"""Reading and checking recorded signals: arrays, mappings, data frames and python-control's responses."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from .clock import checked_time, positions_of, same_time, time_of
from .log import Log, on_grid

# Loggers write the largest float for "no value". Anything below this can be filtered and squared safely.
LARGEST_SAMPLE = 1e100


def read_log(
    y: Any, u: Any, outputs: Sequence[str], controls: Sequence[str], dt: float | None, *, gaps: bool = False
) -> Log:
    """Return the outputs and then the controls of a record. A labelled `y` may hold the controls too."""
    rows = read_rows(y, outputs, "y")
    if u is not None:
        rows += read_rows(u, controls, "u")
    elif _columns(y, outputs) is not None:
        rows += read_rows(y, controls, "y")
    elif controls and len(rows[0]):
        raise ValueError(f"u is missing: the filter needs the controls {_listed(controls)} beside y")
    else:
        rows += [np.empty(0)] * len(controls)

    labels = [*outputs, *controls]
    log = _checked(rows, labels, gaps)
    stamps = (checked_time(time_of(source, labels), len(log), dt, gaps) for source in (y, u))
    times = [time for time in stamps if time is not None]
    if len(times) == 2 and not same_time(times[0], times[1], dt or 1):
        raise ValueError("y and u have different time stamps; put them on one clock first")
    index = y.index if hasattr(getattr(y, "index", None), "dtype") and hasattr(y, "columns") else None
    if not times or len(log) < 2:
        return Log(log.rows, times[0] if times else None, index)
    positions, period = positions_of(times[0])
    return on_grid(log.rows, positions, times[0], index, period)


def read_signals(data: Any, labels: Sequence[str], argument: str, dt: float) -> np.ndarray:
    """Return signals as a finite (signals, samples) array."""
    log = _checked(read_rows(data, labels, argument), labels)
    checked_time(time_of(data, labels), len(log), dt)
    return np.array(log.rows, dtype=float)


def read_sample(
    y: Any, u: Any, outputs: Sequence[str], controls: Sequence[str], index: int, *, gaps: bool = False
) -> np.ndarray:
    """Return one sample of the outputs and the controls. `index` is its place in the stream."""
    try:
        log = read_log(y, u, outputs, controls, True, gaps=gaps)
    except BadSampleError as error:
        raise BadSampleError(error.label, error.value, index) from None
    if len(log) != 1:
        raise ValueError(
            f"expected one value for each of {_listed([*outputs, *controls])}, but got {len(log)}; "
            "run takes a whole log"
        )
    return log.samples(0, 1)[0]


def split_record(record: Any) -> tuple[Any, Any]:
    """Return the y and u of a record that came as one argument: a tuple (y, u), or y alone."""
    return (record[0], record[1]) if isinstance(record, tuple) and len(record) == 2 else (record, None)


def read_rows(data: Any, labels: Sequence[str], argument: str) -> list[np.ndarray]:
    """Return one array of real numbers for each label."""
    columns = _columns(data, labels)
    if columns is None:
        return _array_rows(data, labels, argument)
    missing = [label for label in labels if label not in columns]
    if missing:
        raise ValueError(
            f"{argument} has no signal {_listed(missing)}; it has {_listed(list(columns.keys()))}. "
            "Rename its signals to the plant's labels, or pass arrays"
        )
    rows = [np.atleast_1d(_numbers(columns[label], f"signal {label!r}")) for label in labels]
    for label, row in zip(labels, rows, strict=True):
        if row.ndim != 1:
            raise ValueError(f"signal {label!r} has shape {row.shape}; give one row of samples per label")
    return rows


class BadSampleError(ValueError):
    """A sample that is no usable number."""

    def __init__(self, label: str, value: float, index: int) -> None:
        super().__init__(label, value, index)
        self.label, self.value, self.index = label, value, index

    def __str__(self) -> str:
        value = "NaN" if np.isnan(self.value) else f"{self.value:g}"
        return (
            f"signal {self.label!r} is {value} at sample {self.index}, and nothing was processed; "
            "fill the gap, or cut the log there and start afresh after it"
        )


def _columns(data: Any, labels: Sequence[str]) -> Any:
    """Return the signals by label, or None for data that carry no labels."""
    if isinstance(data, ct.TimeResponseData):
        if data.y.ndim == 3 and data.y.shape[1] > 1:
            raise ValueError(f"the response holds {data.y.shape[1]} traces; pass one with a single trace")
        columns: dict[str, np.ndarray] = {}
        for names, signals in ((data.input_labels, data.u), (data.output_labels, data.y)):
            if names and signals is not None:
                columns.update(zip(names, np.reshape(signals, (len(names), len(data.t))), strict=True))
        return columns
    if isinstance(data, np.ndarray):
        return {name: data[name] for name in data.dtype.names} if data.dtype.names else None
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return data
    # A pandas Series is a labelled sample where it is a row of a data frame, and a signal otherwise.
    if hasattr(data, "keys") and isinstance(next(iter(data.keys()), None), str):
        return data
    return None


def _array_rows(data: Any, labels: Sequence[str], argument: str) -> list[np.ndarray]:
    count = len(labels)
    if isinstance(data, list | tuple) and len(data) == count > 1 and all(np.ndim(row) == 1 for row in data):
        return [_numbers(row, argument) for row in data]  # kept apart, so that a short one is named
    array = _numbers(data, argument)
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
        f"signal{'s' * (count > 1)} {_listed(labels)}; {remedy}"
    )


def _numbers(data: Any, what: str) -> np.ndarray:
    """Return an array of real numbers, in which masked and missing values are NaN."""
    try:
        if np.ma.isMaskedArray(data):
            data = np.ma.where(np.ma.getmaskarray(data), np.nan, data).filled(np.nan)
        array = np.asarray(data)
        if array.dtype == object:
            filled = data.to_numpy(na_value=np.nan) if hasattr(data, "to_numpy") else array
            array = filled.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold real numbers, in rows of equal length ({error})") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}; convert it first")
    return array


def _checked(rows: list[np.ndarray], labels: Sequence[str], gaps: bool = False) -> Log:
    for label, row in zip(labels, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"the signals have unequal lengths: {labels[0]!r} has {len(rows[0])} samples and "
                f"{label!r} has {len(row)}; cut them to the same stretch"
            )
    if gaps:
        return Log(
            [
                row
                if _surely_usable(row)
                else np.where(np.abs(row, dtype=float) < LARGEST_SAMPLE, row, np.nan)
                for row in rows
            ]
        )
    bad = []
    for label, row in zip(labels, rows, strict=True):
        if len(row) and not _surely_usable(row):
            unusable = np.flatnonzero(~(np.abs(row, dtype=float) < LARGEST_SAMPLE))
            bad += [BadSampleError(label, float(row[index]), int(index)) for index in unusable[:1]]
    if bad:
        raise min(bad, key=lambda error: error.index)
    return Log(rows)


def _surely_usable(row: np.ndarray) -> bool:
    if row.dtype.kind != "f":
        return True
    with np.errstate(all="ignore"):
        return float(row @ row) < LARGEST_SAMPLE**2  # one pass, and no copy


def _listed(labels: Sequence[Any]) -> str:
    shown = ", ".join(repr(label) for label in labels[:24])
    return f"{shown} and {len(labels) - 24} more" if len(labels) > 24 else shown or "none"
