"""Tiny entries of a plant, which a finite difference may have left where the derivative is zero.

`control.linearize` steps forward by 1e-6, and so leaves 5e-7 times the second derivative in each entry. A rank
decision rightly takes that for a coupling. Nothing tells it from a weak true one, so it is named and never cleared.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array
from ..lti.sampling import sampled
from ..lti.system import System
from ..lti.timebase import Continuous
from ..threads import silenced
from .fault_model import FaultModel, inputs_of, nonlinear_of, origin_of, revised, system_of

# An entry is tiny below this share of the largest in its row, and below this size.
_TINY, _LARGEST = 1e-4, 1e-3
# Below this share of the largest entry of all, it is rounding, which the rank decisions ignore anyway.
_ROUNDING = 1e-11
# Larger plants are not searched, since a second look at them would take long.
_MOST_STATES = 150


@dataclass(frozen=True, eq=False)
class Residue:
    """Some tiny entries, in words, and the model with zeros in their place."""

    entries: str
    cleared: FaultModel


def _table(system: System) -> Array:
    return np.block([[system.shifted, system.B], [system.C, system.D]])


def _present(table: Array) -> Array:
    return np.abs(table) > _ROUNDING * np.abs(table).max(initial=0.0)


def _as_written(model: FaultModel) -> tuple[System, str | None]:
    """Return the plant before it was sampled, which spreads a residue over many entries, and the hold if it was."""
    system, origin = system_of(model), origin_of(model)
    if origin is not None:
        return origin
    n, m = system.B.shape
    if not system.time.discrete or n == 0 or np.abs(system.poles - 1).max() > 0.9:
        return system, None
    with silenced():
        rates = sl.logm(np.block([[system.A, system.B], [np.zeros((m, n)), np.eye(m)]]))[:n].real
    rates = rates * _present(rates) / system.time.period
    before = System(rates[:, :n], rates[:, n:], system.C, system.D, Continuous())
    # Of the two forms, the user wrote the one with more zeros.
    sparser = np.count_nonzero(rates) < _present(_table(system)[:n]).sum()
    return (before, "zoh") if sparser else (system, None)


def find_residue(model: FaultModel, in_column_too: bool) -> Residue | None:
    """Return the entries that are tiny in their row, and if asked in their column too, or None if there are none."""
    system = system_of(model)
    if system.derivatives or system.nstates > _MOST_STATES or model.fit or nonlinear_of(model):
        return None
    written, hold = _as_written(model)
    n, table = written.nstates, _table(written)
    sizes = np.abs(table) * (np.arange(table.shape[1]) < table.shape[1] - len(model.noise))
    peers = sizes.max(axis=1, keepdims=True)
    if in_column_too:
        peers = np.minimum(peers, sizes.max(axis=0))
    tiny = _present(sizes) & (sizes < np.minimum(_TINY * peers, _LARGEST))
    if not tiny.any():
        return None

    def name(row: int, column: int) -> str:
        place = (
            f"{row if row < n else row - n}, {column if column < n else repr(inputs_of(model)[column - n])}"
        )
        return f"{'ABCD'[2 * (row >= n) + (column >= n)]}[{place}] = {table[row, column]:.2g}"

    names = [name(int(row), int(column)) for row, column in np.argwhere(tiny)]
    entries = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    gone = table * tiny
    A, B, C, D = (M - part for M, part in zip(written.matrices, _blocks(gone, n), strict=True))
    cleared = replace(written, A=A, B=B, C=C, D=D)
    if hold is not None:
        cleared = sampled(cleared, system.time.period, hold)
    return Residue(entries, revised(model, cleared))


def _blocks(table: Array, n: int) -> tuple[Array, ...]:
    return table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:]
