"""Adjusting a model's own coefficients, for errors that nothing added to its outputs can mend.

Those are a wrong unstable or lightly damped pole, and a wrong path of a load, which leaks into the innovations.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as sl

from ..errors import DesignError
from ..lti.arrays import Array, nonzero
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of, revised, system_of
from .correction import ties
from .records import leading_rows
from .residuals import Innovations, free_of_start, levels_of, with_noise_times

#: How far a coefficient is expected to be off, as a share of itself, and the size of a noise, as a factor.
_PRIOR, _SIZE_PRIOR = 0.3, 3.0
#: The first guesses of a moving load: its surprise in one sample, as a share of the outputs' spread, and its pole.
_LOAD_SIZES, _LOAD_POLES = 10.0 ** np.arange(-4, 1), (0.998, 0.9)
#: Larger models are left alone, since each coefficient costs a design of the observer at each step.
MAX_STATES = 16
#: The most coefficients that are adjusted, the largest first, and the most rows that they are fitted to.
_MOST_COEFFICIENTS, _MOST_ROWS = 60, 10_000
#: The most steps. They end once one lowers the squared errors by less than this share.
_STEPS, _STALLED = 20, 3e-4
_DIFFERENCE = 1e-6


class _Coefficients:
    """The entries of [A − I, B; C, D] that may move, each in shares of itself. Only `loads` have theirs moved."""

    def __init__(self, model: FaultModel, loads: Sequence[str]) -> None:
        self.model, self.tied = model, ties(model)
        original = system_of(model)
        self.units = original.balancing()
        system = original.rescaled(self.units)
        # A companion form is far too sensitive to its entries, and the Schur form has the poles among its own.
        T, self.Z = sl.schur(system.shifted)
        self.matrix = np.block([[T, self.Z.T @ system.B], [system.C @ self.Z, system.D]])
        n = len(T)
        free = [n + j for j in columns_of(model, loads) if not self.tied[:, j].any()]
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


def without_loads(model: FaultModel) -> FaultModel:
    """Return the model of a plant whose disturbances are still."""
    kept = columns_of(model, model.controls + model.faults + model.noise)
    return revised(model, system_of(model).columns(kept), disturbances=())


def _with_random_loads(model: FaultModel, sizes: Array, pole: float) -> FaultModel:
    """Return the model with noise in the place of each disturbance: white noise of its size, through a lag."""
    still, count = without_loads(model), len(sizes)
    rest, loads = system_of(still), system_of(model).columns(columns_of(model, model.disturbances))
    system = System(
        np.block([[rest.A, loads.B], [np.zeros((count, rest.nstates)), pole * np.eye(count)]]),
        sl.block_diag(rest.B, np.diag(sizes)),
        np.hstack([rest.C, loads.D]),
        np.pad(rest.D, ((0, 0), (0, count))),
        rest.time,
    )
    return revised(still, system, noise=model.noise + model.disturbances)


def _load_units(model: FaultModel, runs: Sequence[Array]) -> Array:
    """Return the pulse of each disturbance that moves the outputs by about as much as they vary."""
    A, B, C, D = system_of(model).columns(columns_of(model, model.disturbances)).matrices
    pulses = np.array([D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(len(A) + 10))])
    spread = np.vstack(runs)[:, : len(C)].std(axis=0)
    return 1 / nonzero(np.linalg.norm(pulses / spread[:, None], axis=(0, 1)))


def _errors(model: FaultModel, runs: Sequence[Array], like: Innovations) -> Array:
    """Return errors whose squares are least for the likeliest model, or NaN for one that has lost its structure.

    The model has no disturbances. The errors are free of offsets, and of the overall size of the noise.
    """
    p = len(model.outputs)
    try:
        observer = Innovations.of(model, max(map(len, runs)), like)
    except (DesignError, ValueError):
        return np.full(sum(map(len, runs)) * p, np.nan)
    # The likelihood counts the variance of the prediction too.
    logs = [np.linalg.slogdet(each.system.D[:, :p])[1] for each in (like, observer)]
    stacked = np.vstack(observer(runs)).ravel() * np.exp((logs[0] - logs[1]) / p)
    offsets = [free_of_start(observer.system, np.tile(np.eye(p), (len(run), 1, 1))) for run in runs]
    level = np.vstack(offsets).reshape(-1, p)
    return stacked - level @ np.linalg.lstsq(level.T @ level, level.T @ stacked)[0]


def tune(model: FaultModel, runs: Sequence[Array], moving: bool) -> FaultModel:
    """Return the model with the likeliest coefficients and sizes of its noise. `moving` says whether its loads move.

    Moving loads are fitted as noise. If they were left free, the fit would turn their paths to hide the true noise.
    """
    coefficients = _Coefficients(model, model.disturbances if moving else ())
    runs = [run - levels_of(model) for run in leading_rows(runs, _MOST_ROWS)]
    first = Innovations.of(without_loads(model), max(map(len, runs)))
    edges = np.cumsum([len(coefficients.places), len(model.noise)])

    def changed(parameters: Array) -> FaultModel:
        shares, noise, _ = np.split(parameters, edges)
        return with_noise_times(coefficients(shares), _factors(noise))

    if not moving:
        return changed(_least_squares(lambda x: _errors(without_loads(changed(x)), runs, first), edges[-1]))

    def errors(parameters: Array, sizes: Array, pole: float) -> Array:
        loaded = _with_random_loads(changed(parameters), sizes * _factors(parameters[edges[-1] :]), pole)
        return _errors(loaded, runs, first)

    count, units = edges[-1] + len(model.disturbances), _load_units(model, runs)
    guesses = [(size * units, pole) for size in _LOAD_SIZES for pole in _LOAD_POLES]
    squares = [np.sum(errors(np.zeros(count), *guess) ** 2) for guess in guesses]
    guess = guesses[np.nan_to_num(squares, nan=np.inf).argmin()]
    return changed(_least_squares(lambda x: errors(x, *guess), count))


def _factors(parameters: Array) -> Array:
    """Return factors on sizes of noise, which are far less sure than a coefficient."""
    return _SIZE_PRIOR ** np.clip(parameters / _PRIOR, -10, 10)


def _least_squares(errors: Callable[[Array], Array], count: int) -> Array:
    """Return the likeliest parameters, which are expected near zero, by Levenberg and Marquardt."""

    def cost(parameters: Array, left: Array) -> float:
        return float(len(left) * np.log(left @ left + 1e-300) + parameters @ parameters / _PRIOR**2)

    parameters, identity = np.zeros(count), np.eye(count)
    left, damping = errors(parameters), 1e-3
    for _ in range(_STEPS if np.isfinite(left).all() else 0):
        slopes = np.nan_to_num(
            [(errors(parameters + _DIFFERENCE * row) - left) / _DIFFERENCE for row in identity]
        )
        prior = np.mean(left**2) / _PRIOR**2
        curvature, gradient = slopes @ slopes.T + prior * identity, slopes @ left + prior * parameters
        before = cost(parameters, left)
        for _ in range(8):
            trial = parameters - np.linalg.solve(curvature + damping * (left @ left) * identity, gradient)
            new = errors(trial)
            if cost(trial, new) < before:
                parameters, left, damping = trial, new, damping / 5
                break
            damping *= 8
        if before - cost(parameters, left) < _STALLED * len(left):
            break
    return parameters
