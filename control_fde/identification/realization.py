"""A predictor with few states, and the model in innovation form that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array
from ..lti.simulation import Simulation
from ..lti.system import System
from .noise import noise_factor
from .predictor import Predictor
from .records import leading_rows
from .residuals import free_of_start

#: The most states of an identified model.
MAX_ORDER = 200
#: A state has to gain this much for each of its free coefficients, in twice the log-likelihood.
_PRICE = 2.0
#: The most rows on which the orders are compared.
_MOST_ROWS = 40_000


@dataclass(frozen=True, eq=False)
class Reduced:
    """The outputs are `system` applied to all the signals, plus `constant`, plus the errors."""

    system: System
    constant: Array
    errors: Array


def reduce_predictor(predictor: Predictor, runs: Sequence[Array], order: int | None) -> Reduced:
    """Return the predictor with `order` states, or with those that earn their place.

    The states that are kept are the principal components of what the logs say about the outputs' future. The
    predictor's observability Gramian is I, so leaving out the others keeps it stable.
    """
    A, B, C, D = predictor.system.matrices
    (p, signals), rows = D.shape, sum(map(len, runs))
    whiten = np.linalg.inv(noise_factor(predictor.held_out))
    # The same change of units in every block of states commutes with A.
    units = np.kron(np.eye(len(A) // p), whiten)
    B, colour = units @ B, np.linalg.inv(whiten)
    sample = leading_rows(runs, _MOST_ROWS)
    directions = _principal_states(A, B, sample, predictor.memory.length // 10 + predictor.memory.lags)

    def truncated(states: int, runs: Sequence[Array]) -> Reduced:
        V = directions[:, :states]
        return _with_errors(System(V.T @ A @ V, V.T @ B, colour @ C @ V, D, predictor.system.time), runs)

    if order is None:
        best, order, states = np.inf, 1, 1
        floor = np.mean(np.sum((predictor.errors[: sum(map(len, sample))] @ whiten.T) ** 2, axis=1))
        price = _PRICE * (p + signals) / min(rows, _MOST_ROWS)
        while floor + price * states < best:
            cost = (
                np.mean(np.sum((truncated(states, sample).errors @ whiten.T) ** 2, axis=1)) + price * states
            )
            if cost < best:
                best, order = cost, states
            if states == min(len(A), MAX_ORDER):
                break
            states = min(states + 1 + states // 8, len(A), MAX_ORDER)
    return truncated(order, runs)


def _principal_states(A: Array, B: Array, runs: Sequence[Array], settling: int) -> Array:
    """Return the directions of the state, in the order of their variance on the runs."""
    simulation = Simulation(A, B, np.eye(len(A)), 0 * B)
    states = np.vstack([simulation(run)[0][min(settling, len(run) // 4) :] for run in runs])
    factor = np.linalg.qr(states - states.mean(axis=0), mode="r")
    return np.linalg.svd(factor)[2].T


def _with_errors(system: System, runs: Sequence[Array]) -> Reduced:
    """Fit the constant of a predictor, and return it with its errors."""
    p, simulation = len(system.C), Simulation(*system.matrices)
    errors, levels = [], []
    for run in runs:
        signals = np.concatenate(
            [(run[:, :p] - simulation(run)[0])[:, :, None], np.tile(np.eye(p), (len(run), 1, 1))], axis=2
        )
        signals = free_of_start(system, signals)
        errors.append(signals[:, :, 0])
        levels.append(signals[:, :, 1:])
    error, level = np.vstack(errors), np.vstack(levels).reshape(-1, p)
    constant = np.linalg.lstsq(level.T @ level, level.T @ error.ravel())[0]
    return Reduced(system, constant, error - (level @ constant).reshape(-1, p))
