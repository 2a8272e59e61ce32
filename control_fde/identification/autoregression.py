"""A short autoregression of all the signals, which says how likely each value is, given its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..lti.arrays import Array, nonzero

#: The most lags of the autoregression, and the rows that each of its coefficients needs.
_LAGS, _ROWS_PER_COEFFICIENT = 12, 12
#: The rows that are fitted or drawn at a time.
_BLOCK = 10_000


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Σ taps[j] z(k − j) − level is white noise of unit variance.

    Its rows go from cause to effect: the controls that act within the sample, the outputs, the other controls.
    """

    taps: Array
    level: Array
    #: The rows of the outputs, which are the plant's own equations.
    plant: slice

    @classmethod
    def fit(cls, runs: Sequence[Array], lags: int, direct: Array) -> "Autoregression":
        """Return the least-squares fit to complete runs of about unit variance."""
        size = runs[0].shape[1]
        product = lagged_product(runs, lags)
        past = np.arange(size, len(product))
        slopes = np.linalg.solve(product[np.ix_(past, past)], product[past, :size])
        covariance = product[:size, :size] - product[:size, past] @ slopes
        outputs, first = size - len(direct), int(direct.sum())
        order = np.argsort(np.append(np.ones(outputs), np.where(direct, 0, 2)), kind="stable")
        factor = np.linalg.cholesky(covariance[np.ix_(order, order)] + 1e-12 * np.eye(size))
        whiten = sl.solve_triangular(factor, np.eye(size)[order], lower=True)
        taps = np.vstack([np.eye(size), -slopes[:-1]]).reshape(lags + 1, size, size)
        return cls(whiten @ taps.swapaxes(1, 2), whiten @ slopes[-1], slice(first, first + outputs))

    @property
    def log_variance(self) -> float:
        """The logarithm of the determinant of the errors' covariance."""
        return float(-2 * np.linalg.slogdet(self.taps[0])[1])

    def errors(self, run: Array) -> Array:
        """Return the whitened error of each row that has a full past."""
        lags = len(self.taps) - 1
        return sum(run[lags - j : len(run) - j] @ tap.T for j, tap in enumerate(self.taps)) - self.level

    def excess(self, run: Array) -> Array:
        """Return by how much each reading exceeds what the others say of it, by the plant's equations."""
        lags, taps = len(self.taps) - 1, self.taps[:, self.plant]
        errors = self.errors(run)[:, self.plant]
        pull, weight = np.zeros(run.shape), np.zeros(run.shape)
        for j, tap in enumerate(taps):
            pull[lags - j : len(run) - j] += errors @ tap
            weight[lags - j : len(run) - j] += np.sum(tap**2, axis=0)
        # Few equations hold the first and last readings, so these are less sure, and count for less.
        return pull / nonzero(np.sqrt(weight * weight.max(axis=0)))

    def draw(self, run: Array, missing: Array, generator: np.random.Generator) -> None:
        """Draw the missing values of a run anew, in place."""
        lags, size = len(self.taps) - 1, run.shape[1]
        for first in range(0, len(run) - lags, _BLOCK):
            start = max(first - lags, 0)
            block = run[start : first + _BLOCK + 2 * lags]
            times, signals = np.nonzero(missing[start : first + _BLOCK + 2 * lags])
            if not len(times):
                continue
            errors = self.errors(block)
            equation = np.arange(lags + 1)[:, None, None] + times - lags
            rows, columns, values = np.broadcast_arrays(
                equation * size + np.arange(size)[:, None], np.arange(len(times)), self.taps[:, :, signals]
            )
            inside = (rows >= 0) & (rows < errors.size)
            effect = sp.csc_array(
                (values[inside], (rows[inside], columns[inside])), (errors.size, len(times))
            )
            # A value among the first rows has no equation of its own, so it is held loosely where it is.
            stiffness = np.sum(self.taps[0] ** 2, axis=0)[signals] * np.where(times < lags, 1e-2, 1e-12)
            normal = effect.T @ effect + sp.diags_array(stiffness)
            pull = effect.T @ (generator.standard_normal(errors.size) - errors.ravel())
            block[times, signals] += splu(sp.csc_array(normal), permc_spec="NATURAL").solve(pull)


def lagged(run: Array, lags: int) -> Array:
    """Return [z(k), z(k − 1), ..., z(k − lags), 1] for each row that has a full past."""
    return np.hstack(
        [*(run[lags - j : len(run) - j] for j in range(lags + 1)), np.ones((len(run) - lags, 1))]
    )


def lagged_product(runs: Sequence[Array], lags: int) -> Array:
    """Return the mean product of the `lagged` rows with themselves, kept positive definite."""
    size = runs[0].shape[1] * (lags + 1) + 1
    product = np.zeros((size, size))
    for run in runs:
        for first in range(lags, len(run), _BLOCK):
            rows = lagged(run[first - lags : first + _BLOCK], lags)
            product += rows.T @ rows
    return product / product[-1, -1] + 1e-11 * np.eye(size)


def affordable_lags(runs: Sequence[Array]) -> int:
    """Return the lags that these runs can pay for."""
    rows, size = sum(map(len, runs)), runs[0].shape[1]
    most = min(_LAGS, rows // (_ROWS_PER_COEFFICIENT * size), 120 // size, min(map(len, runs)) // 3)
    return max(most, 1)
