"""The Jacobian of a function that can only be called, with exact zeros where a derivative is zero."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array

# Each step is this much shorter than the last. It is no whole number, so that rounding errors do not line up.
_RATIO = np.e
# The longest step as a share of a variable or of 1, whichever is larger, and the shortest of whichever is smaller.
_LONGEST, _SHORTEST = 0.1, 1e-7
# Three successive estimates settle a derivative if they agree to this share. The longest steps that reach the
# second share are taken, since shorter ones only add rounding.
_SETTLED, _EXACT = 1e-2, 1e-12


@dataclass(frozen=True, eq=False)
class Jacobian:
    """The derivatives as a matrix, NaN where one does not exist."""

    matrix: Array
    #: Marks where the slopes on the two sides differ. The matrix has their mean.
    corners: Array


def _limit(estimates: Array) -> Array:
    """Return the value on which each column of estimates settles as the step shrinks, or 0 if it settles on none."""
    change = np.abs(np.diff(estimates, axis=0))
    spread = np.maximum(change[:-1], change[1:]) / np.abs(estimates[1:-1])
    spread = np.where(np.isfinite(spread), np.maximum(spread, _EXACT), np.inf)
    best, columns = spread.argmin(axis=0), np.arange(estimates.shape[1])
    return np.where(spread[best, columns] < _SETTLED, estimates[best + 1, columns], 0.0)


def _column(
    function: Callable[[Array], Array], point: Array, index: int, centre: Array
) -> tuple[Array, Array]:
    size = abs(point[index]) or 1.0
    longest, shortest = _LONGEST * max(size, 1), _SHORTEST * min(size, 1)
    steps = longest / _RATIO ** np.arange(np.log(longest / max(shortest, _SHORTEST * size)) + 1)[:, None]
    unit = np.eye(len(point))[index]
    above, below = (np.array([function(point + sign * step * unit) for step in steps]) for sign in (1, -1))
    # The error of a central difference is a series in the square of the step. Richardson's rule removes two terms.
    slopes = estimates = (above - below) / (2 * steps)
    for power in (2, 4):
        estimates = estimates[1:] + np.diff(estimates, axis=0) / (_RATIO**power - 1)
    column = _limit(estimates)
    # Where the slope is infinite the quotient grows steadily, on differences that are far above rounding.
    reach = np.nanmax(np.abs([*above, *below, centre]), axis=0)
    growth = slopes[-4:] / slopes[-5:-1]
    steep = (growth > 1.1).all(axis=0) & (np.abs(above - below)[-1] > 1e-9 * reach)
    column[steep | ~np.isfinite(slopes[-5:]).all(axis=0)] = np.nan
    bend = (above + below - 2 * centre)[-5:] / steps[-5:]
    return column, np.abs(_limit(bend)) > _SETTLED * np.maximum(np.abs(column), 1e-3 * reach / longest)


def jacobian(function: Callable[[Array], Array], point: Array) -> Jacobian:
    """Differentiate a function that is finite at the point, and gives NaN where it is not defined."""
    with np.errstate(all="ignore"):
        centre = function(point)
        columns = [_column(function, point, index, centre) for index in range(len(point))]
    return Jacobian(
        np.column_stack([slope for slope, _ in columns]), np.column_stack([bent for _, bent in columns])
    )
