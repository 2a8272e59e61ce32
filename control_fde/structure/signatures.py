"""The patterns of seen and decoupled faults that a residual can have.

A residual that is blind to some faults is blind to all that they can imitate. So the blind sets are the flats
of the matroid of the faults' columns, and each is the closure of a smaller flat and one more fault.
"""

from collections.abc import Iterator, Sequence
from itertools import compress
from math import comb
from typing import Any

import numpy as np

from ..lti.arrays import Array
from ..lti.bands import unit_in_radians
from ..lti.timebase import Timebase
from ..model.fault_model import as_model, check_size, system_of
from .diagnosability import ZERO_DEPTH, slowest_pole
from .reduction import Equations, reduce

#: Twelve faults never have more patterns than this.
MAX_PATTERNS = 4096

# A gain at the level of rounding is a zero, however low its neighbours are.
_ROUNDING = 1e-14
# Columns that are this far from dependent need no closer look.
_CLEAR = 1e-5


def alike(signatures: Array) -> list[list[int]]:
    """Return the faults that some row sees, in groups of equal columns."""
    groups: dict[bytes, list[int]] = {}
    for fault in np.flatnonzero(signatures.any(axis=0)):
        groups.setdefault(signatures[:, fault].tobytes(), []).append(int(fault))
    return list(groups.values())


def overshadowed(signatures: Array) -> list[tuple[int, int]]:
    """Return the pairs i, j of groups, by their first faults, where every row that sees i also sees j."""
    firsts = [group[0] for group in alike(signatures)]
    return [(i, j) for i in firsts for j in firsts if i != j and signatures[signatures[:, i], j].all()]


def _margins(views: Array, basis: Sequence[int]) -> Array:
    """Return how far each column is from depending on the `basis` columns, as (points, columns)."""
    points, rows, columns = views.shape
    if len(basis) >= rows:
        return np.zeros((points, columns))
    sets = np.array([[*basis, column] for column in range(columns)])
    return np.linalg.svd(views[:, :, sets].transpose(0, 2, 1, 3), compute_uv=False)[:, :, -1]


class Patterns:
    """The patterns that remain once the `decoupled` disturbances have been removed from the equations.

    A pattern is named by a *basis*: independent faults that span what it is blind to.
    """

    def __init__(self, equations: Equations, decoupled: Sequence[str]) -> None:
        self.equations, self.decoupled = equations, list(decoupled)
        self.faults = equations.model.faults
        self.columns = equations.columns(self.faults)
        self.rank = equations.normal_rank(self.columns)
        self._probed = equations.probed[:, :, self.columns]

    def seen(self, basis: Sequence[int]) -> Array:
        """Mark the faults that a residual can still see when it is blind to these."""
        return _margins(self._probed, basis).max(axis=0) > 10 * self.equations.tolerance

    def levels(self) -> Iterator[list[tuple[list[int], Array]]]:
        """Yield the bases and their patterns: those of no fault, of one fault, of two, and so on."""
        level: list[tuple[list[int], Array]] = [([], self.seen([]))]
        for _ in range(self.rank - 1):
            yield level
            bases, found = [], np.zeros((0, len(self.faults)), dtype=bool)
            for basis, pattern in level:
                # The flats just above a flat share out the faults that it sees.
                left = pattern & found[~found[:, ~pattern].any(axis=1)].all(axis=0)
                while left.any():
                    fault = int(np.argmax(left))
                    smaller = self.seen([*basis, fault]) & pattern
                    smaller[fault] = False
                    left &= smaller
                    bases.append([*basis, fault])
                    found = np.vstack([found, smaller])
            level = [(basis, pattern) for basis, pattern in zip(bases, found, strict=True) if pattern.any()]
        if self.rank:
            yield level

    def groups(self) -> list[list[int]]:
        """Return the visible faults, in groups that no residual tells apart."""
        visible = self.seen([])
        return alike(np.array([visible, *(self.seen([int(fault)]) for fault in np.flatnonzero(visible))]))

    def holding_at(self, omega: Array, patterns: Sequence[tuple[list[int], Array]]) -> list[bool]:
        """Say of each pattern whether every fault that it sees has a gain at all these frequencies."""
        views = self.equations.visibility(self.equations.system.time.point(omega))[:, :, self.columns]
        return [
            bool(_margins(views, basis)[:, pattern].min() > _CLEAR) or self._holds_at(omega, pattern)
            for basis, pattern in patterns
        ]

    def _holds_at(self, omega: Array, pattern: Array) -> bool:
        # Where the blind faults lose rank, a residual is still tied by their values nearby. Only their
        # removal from the equations shows that.
        whole = self.equations
        removed = [*self.decoupled, *compress(self.faults, ~pattern)]
        equations = reduce(whole.model, removed, tolerance=whole.tolerance, plant=whole.plant)
        step = 0.05 * np.where(omega > 0, omega, slowest_pole(whole))
        points = whole.system.time.point(omega + step * np.array([[0], [-1], [0.7], [1.3]]))
        views = equations.visibility(points.ravel())[:, :, list(compress(self.columns, pattern))]
        gains = np.linalg.norm(views, axis=1).reshape(*points.shape, -1)
        return bool(np.all(gains[0] > np.maximum(ZERO_DEPTH * gains[1:].max(axis=0), _ROUNDING)))


def _read_frequencies(frequencies: Any, time: Timebase, units: str) -> Array:
    unit, values = unit_in_radians(units, time), np.atleast_1d(np.array(frequencies, dtype=object))
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"frequencies must be a list of frequencies, such as [0, 1], not {frequencies!r}")
    if any(np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" for value in values):
        raise TypeError(f"frequencies must be real numbers in {units}, not {frequencies!r}")
    omega = values.astype(float) * unit
    if not np.all(np.isfinite(omega) & (omega >= 0)):
        raise ValueError(f"frequencies must be finite and not negative, not {frequencies!r}")
    if omega.max() > time.nyquist * (1 + 1e-9):
        raise ValueError(
            f"frequencies holds {omega.max() / unit:g}, which is past the Nyquist frequency, "
            f"{time.nyquist / unit:.6g} {units}; lower it, check `units`, or sample faster"
        )
    return np.unique(omega)


def achievable_signatures(
    model: Any, frequencies: Any = None, *, units: str = "rad/s", **roles: Any
) -> Array:
    """Return every pattern of seen and decoupled faults that a residual can have.

    The residual also ignores the plant's state, controls and disturbances. Sampling a plant changes its
    patterns, so ask about the model that you will design for. A tiny entry of the plant counts in full, even if a
    numerical linearisation left it; `analyze` names those on which a verdict rests.

    Parameters
    ----------
    model : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    frequencies : float or array_like, optional
        Keep only the patterns whose seen faults have a gain at each of these frequencies; 0 stands for constant
        faults. By default a gain at almost every frequency is enough.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `frequencies`.
    **roles
        The keywords of `FaultModel`, where `model` is not one already.

    Returns
    -------
    ndarray of bool
        One row for each pattern, in ascending order, and one column for each of the model's faults. True means
        seen. No row is all False.

    Raises
    ------
    ValueError
        If there could be over 4,096 patterns. With n faults that can be told apart, r of them independent,
        there are at most as many as there are sets of fewer than r faults. So 12 faults are always within the
        limit, as are 29 faults on four sensors and 90 on three.

    References
    ----------
    .. [1] A. Varga, FaultDetectionTools.jl, whose ``fdigenspec`` defines the same patterns.

    Examples
    --------
    Three sensors measure one signal, which an unknown input drives. A residual can leave out any one of them.

    >>> plant = ct.ss(-1, 1, [[1], [1], [1]], 0)
    >>> fde.achievable_signatures(plant, disturbances=0, sensor_faults=[0, 1, 2]).astype(int)
    array([[0, 1, 1],
           [1, 0, 1],
           [1, 1, 0],
           [1, 1, 1]])
    """
    model = as_model(model, roles)
    check_size(model)
    unit_in_radians(units, system_of(model).time)
    omega = None if frequencies is None else _read_frequencies(frequencies, system_of(model).time, units)
    patterns = Patterns(reduce(model, model.disturbances), model.disturbances)
    distinct = len(patterns.groups())
    most = sum(comb(distinct, size) for size in range(patterns.rank))
    if most > MAX_PATTERNS:
        raise ValueError(
            f"{distinct} distinct faults, {patterns.rank} of them independent, can have up to {most:,} patterns, "
            f"and the limit is {MAX_PATTERNS:,}; leave out some faults (12 always fit), or let "
            "FaultIsolationFilter choose a bank, which needs no full list"
        )
    found = [entry for level in patterns.levels() for entry in level]
    if omega is not None:
        found = list(compress(found, patterns.holding_at(omega, found)))
    rows = sorted({tuple(pattern) for _, pattern in found})
    return np.array(rows, dtype=bool).reshape(-1, len(model.faults))
