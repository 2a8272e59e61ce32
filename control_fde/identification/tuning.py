"""Adjusting a model's own coefficients, for errors that nothing added to its outputs can mend.

Those are a wrong unstable or lightly damped pole, and a wrong path of a load, which leaks into the innovations.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from ..errors import DesignError
from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of, revised, system_of
from .correction import ties
from .realization import leading_rows
from .residuals import Innovations, free_of_start, levels_of

#: How far a coefficient is expected to be off, as a share of itself.
_PRIOR = 0.3
#: Larger models are left alone, since each coefficient costs a design of the observer at each step.
MAX_STATES = 16
#: The most coefficients that are adjusted, the largest first, and the most rows that they are fitted to.
_MOST_COEFFICIENTS, _MOST_ROWS = 60, 10_000
#: The most steps. They end once one lowers the squared errors by less than this share.
_STEPS, _STALLED = 20, 3e-4
_DIFFERENCE = 1e-6


class _Coefficients:
    """The entries of [A − I, B; C, D] that may move, each in shares of itself."""

    def __init__(self, model: FaultModel) -> None:
        self.model, self.tied = model, ties(model)
        original = system_of(model)
        self.units = original.balancing()
        system = original.rescaled(self.units)
        # A companion form is far too sensitive to its entries, and the Schur form has the poles among its own.
        T, self.Z = sl.schur(system.shifted)
        self.matrix = np.block([[T, self.Z.T @ system.B], [system.C @ self.Z, system.D]])
        n = len(T)
        free = [n + j for j in columns_of(model, model.disturbances) if not self.tied[:, j].any()]
        movable = np.zeros(self.matrix.shape, dtype=bool)
        movable[:, [*range(n + len(model.controls)), *free]] = True
        sizes = np.abs(self.matrix) * movable
        sizes[:n, :n] /= nonzero(sizes[:n, :n].max(initial=0))
        sizes[n:] /= nonzero(sizes[n:].max(axis=1, keepdims=True))
        sizes[:, n:] /= nonzero(sizes[:n, n:].max(axis=0, initial=0))
        sizes[np.diag_indices(n)] *= np.where(np.diag(sizes)[:n] > 1e-7, 1e3, 0)
        largest = np.argsort(-sizes, axis=None, kind="stable")[:_MOST_COEFFICIENTS]
        self.places = largest[sizes.flat[largest] > 1e-7]

    def __call__(self, shares: Array) -> FaultModel:
        """Return the model with its entries changed by these shares."""
        n, m, system = len(self.Z), len(self.tied), system_of(self.model)
        change = np.zeros(self.matrix.shape)
        change.flat[self.places] = self.matrix.flat[self.places] * shares
        change[:, n + m :] += change[:, n : n + m] @ self.tied[:, m:]
        into, out = self.units[:, None] * self.Z, self.Z.T / self.units
        A, B = system.A + into @ change[:n, :n] @ out, system.B + into @ change[:n, n:]
        C, D = system.C + change[n:, :n] @ out, system.D + change[n:, n:]
        return revised(self.model, System(A, B, C, D, system.time))


def tune(model: FaultModel, runs: Sequence[Array]) -> FaultModel:
    """Return the model with the coefficients that leave the least innovations, by Levenberg and Marquardt."""
    coefficients, p = _Coefficients(model), len(model.outputs)
    runs = [run - levels_of(model) for run in leading_rows(runs, _MOST_ROWS)]
    longest = max(map(len, runs))
    first = Innovations.of(model, longest)
    q = len(first.system.C)

    def errors(shares: Array) -> Array:
        """Return the innovations, less their offsets, or NaN for a model that has lost its structure."""
        try:
            observer = Innovations.of(coefficients(shares), longest, first)
        except (DesignError, ValueError):
            return np.full(sum(map(len, runs)) * q, np.nan)
        if len(observer.system.C) != q:
            return np.full(sum(map(len, runs)) * q, np.nan)
        stacked = np.vstack(observer(runs)).ravel()
        if q == p:
            # The likelihood counts the variance of the prediction too, which an unstable pole changes.
            stacked /= np.abs(
                np.linalg.det(observer.system.D[:, :p] @ np.linalg.inv(first.system.D[:, :p]))
            ) ** (1 / q)
        offsets = [free_of_start(observer.system, np.tile(np.eye(q), (len(run), 1, 1))) for run in runs]
        level = np.vstack(offsets).reshape(-1, q)
        return stacked - level @ np.linalg.lstsq(level.T @ level, level.T @ stacked)[0]

    def cost(shares: Array, left: Array) -> float:
        return float(len(left) * np.log(left @ left + 1e-300) + shares @ shares / _PRIOR**2)

    shares, identity = np.zeros(len(coefficients.places)), np.eye(len(coefficients.places))
    left, damping = errors(shares), 1e-3
    for _ in range(_STEPS if len(shares) else 0):
        slopes = np.nan_to_num(
            [(errors(shares + _DIFFERENCE * row) - left) / _DIFFERENCE for row in identity]
        )
        prior = np.mean(left**2) / _PRIOR**2
        curvature, gradient = slopes @ slopes.T + prior * identity, slopes @ left + prior * shares
        before = cost(shares, left)
        for _ in range(8):
            trial = shares - np.linalg.solve(curvature + damping * (left @ left) * identity, gradient)
            new = errors(trial)
            if cost(trial, new) < before:
                shares, left, damping = trial, new, damping / 5
                break
            damping *= 8
        if before - cost(shares, left) < _STALLED * len(left):
            break
    return coefficients(shares)
