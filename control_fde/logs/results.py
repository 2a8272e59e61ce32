"""Lining results up with the log that they came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .messages import listed, quoted
from .stamps import Carrier, Stamps, index_carrier, read_stamps, table_carrier
from .tables import index_of, table_of
from .values import read_column


def data_frame(columns: dict[str, Any], index: Any = None) -> Any:
    """Return columns as a pandas DataFrame, with the log's own index if it had one."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(columns, index=index)


def read_truth(truth: Any, time: np.ndarray, index: Any = None) -> np.ndarray:
    """Return whether a fault acts at each row of a response that has this `time` and `index`.

    A truth that carries an index or stamps is matched by them, and may cover more than the response.
    """
    own, carrier = index_of(truth), None
    if isinstance(truth, Mapping) or hasattr(truth, "columns"):
        truth, carrier = _only_column(truth)
    marks = _marks(truth)
    if carrier is None and own is not None and index is not None and own.equals(index):
        return marks
    carrier = carrier or index_carrier(own, "the index of truth", True)
    clocks = [index_carrier(index, "the index", True), Carrier(time, "the time", True, 1.0)]
    if carrier and len(time):
        theirs = read_stamps(carrier, len(marks), None)
        for clock in filter(None, clocks):
            ours = read_stamps(clock, len(time), None)
            if (ours.kind == "date") == (theirs.kind == "date"):
                return marks[_nearest(ours, theirs)]
    elif own is not None and index is not None and own.dtype.kind == index.dtype.kind:
        places = own.get_indexer(index) if own.is_unique else np.full(len(index), -1)
        if (places >= 0).all():
            return marks[places]
        # A Series that was made from an array numbers its rows from 0, which says nothing of the log's.
        if len(marks) != len(time) or not np.array_equal(own, np.arange(len(own))):
            raise ValueError(
                f"truth has no single entry for the row {quoted(index[np.argmin(places)])} of the log; give it "
                "the log's index, or pass an array"
            )
    if len(marks) != len(time):
        raise ValueError(f"truth has {len(marks)} entries, but must mark each of the {len(time)} samples")
    return marks


def _only_column(truth: Any) -> tuple[Any, Carrier | None]:
    """Return the marks of a table that holds nothing else but their time, and that time."""
    table = table_of(truth, ())
    assert table is not None
    for name in table.names:
        others = [other for other in table.names if other != name]
        carrier = table_carrier(table, [name], len(table.column(name)))
        if not others or (len(others) == 1 and carrier and quoted(others[0]) in carrier.what):
            return table.column(name), carrier
    raise ValueError(f"truth must be one Boolean series, but has the columns {listed(table.names)}; pass one")


def _marks(truth: Any) -> np.ndarray:
    if np.ndim(truth) == 0:
        raise TypeError(f"truth must be a Boolean series with an entry for each sample, not {quoted(truth)}")
    shape = np.shape(truth)
    values = read_column(np.ravel(truth) if len(shape) == 2 and 1 in shape else truth, "truth")
    wrong = np.flatnonzero((values != 0) & (values != 1))
    if len(wrong):
        raise ValueError(
            f"truth must be True or False at each sample, but is {values[wrong[0]]:g} at sample {wrong[0]}; "
            "fill in what is missing, and pass `fault != 0` for a fault's signal"
        )
    return values.astype(bool)


def _nearest(ours: Stamps, theirs: Stamps) -> np.ndarray:
    """Return the row of the truth that has each of our stamps."""
    wanted, given = ours.seconds + (ours.origin - theirs.origin), theirs.seconds
    if len(wanted) == len(given) and np.allclose(wanted, given, rtol=0, atol=1e-6):
        return np.arange(len(given))
    order = np.argsort(given, kind="stable")[: np.count_nonzero(np.isfinite(given))]
    ordered = given[order]
    if not len(order) or (np.diff(ordered) == 0).any():
        raise ValueError(
            "the stamps of truth repeat or are missing; pass the truth of this run alone, or an array"
        )
    places = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)]
    period = np.median(np.diff(wanted)) if len(wanted) > 1 else np.inf
    far = np.flatnonzero(np.abs(given[places] - wanted) >= period / 2)
    if len(far):
        raise ValueError(
            f"truth has no entry at the time {ours.time[far[0]]} of the log; give it the log's stamps, or pass an array"
        )
    return places
