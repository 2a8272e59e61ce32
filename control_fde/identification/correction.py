"""A correction of a model's response to its controls, and of its offsets, that leaves the rest of it alone.

A chain of slow and fast filters of each control is added to the outputs. Its effect on the innovations is linear
in its coefficients, so ridge regression finds them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, nonzero
from ..lti.basis import Basis
from ..lti.simulation import Simulation
from ..lti.system import System
from ..model.fault_model import FaultModel, revised, system_of
from .predictor import SAMPLES, chain
from .regression import Moments, fold_edges
from .residuals import RELUCTANCE, Innovations, free_of_start, levels_of, steady_shift

#: The lengths of the chain that are tried.
_LENGTHS = (0, 2, 4, 8, 12)
#: The fastest filter of the chain decays at this rate, per sample.
_FASTEST = 2.0
#: The most coefficients, and the innovations that each needs.
_MOST_COEFFICIENTS, _VALUES_PER_COEFFICIENT = 500, 8
#: A further coefficient has to gain this much, in twice the log-likelihood of the held-out rows.
_PRICE = 1.0
#: A longer run is fitted in pieces, so that no more values than this are held at once.
_MOST_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Corrected:
    """A corrected model, with the observer that weighed the fit and the errors on samples that it had not seen."""

    model: FaultModel
    observer: Innovations
    innovations: list[Array]

    @property
    def variance(self) -> float:
        """The mean square of the errors."""
        return float(np.mean(np.vstack(self.innovations) ** 2))


def ties(model: FaultModel) -> Array:
    """Return the (controls, inputs) matrix that says which inputs enter the plant just as a control does."""
    system, m = system_of(model).balanced(), len(model.controls)
    columns = np.vstack([system.B, system.D / nonzero(np.linalg.norm(system.C, axis=1))[:, None]])
    sizes = np.linalg.norm(columns, axis=0)
    tied = np.eye(m, len(sizes))
    for j in range(m, len(sizes)):
        for i in np.flatnonzero(sizes[:m]):
            share = columns[:, i] @ columns[:, j] / sizes[i] ** 2
            if np.linalg.norm(columns[:, j] - share * columns[:, i]) < 1e-9 * sizes[j]:
                tied[i, j] = share
                break
    return tied


def correct(model: FaultModel, runs: Sequence[Array], direct: Array) -> Corrected:
    """Return the model with the chain that does best on rows which it has not seen, and with its offsets."""
    p, m, lengths = len(model.outputs), len(model.controls), [len(run) for run in runs]
    observer = Innovations.of(model, max(lengths))
    q, levels = len(observer.system.C), levels_of(model)
    most = min(_MOST_COEFFICIENTS, sum(lengths) * q // _VALUES_PER_COEFFICIENT)
    slowest = np.clip(system_of(model).decay * float(model.dt), 8 / np.average(lengths, weights=lengths), 0.5)
    problem = _Problem(observer.system, [run - levels for run in runs], p, direct & (p * m <= most))
    edges = fold_edges(lengths) * q

    trials = []
    for length in (length for length in _LENGTHS if length == 0 or 0 < length * p * m <= most):
        poles = np.exp(-np.geomspace(slowest, _FASTEST, length))
        moments = Moments(problem.blocks(poles), edges, targets=1, constants=q)
        fit = moments.fit(np.arange(q, len(moments.total) - 1))
        cost = edges[-1] * np.log(fit.errors.sum() + 1e-300) + _PRICE * len(fit.columns)
        trials.append((cost, poles, moments, fit))
    _, poles, moments, fit = min(trials, key=lambda trial: trial[0])
    errors = moments.errors(problem.blocks(poles), fit)[1].reshape(-1, q)

    constant, slopes = np.split(fit.coefficients[:, 0], [q])
    extra = problem.system(poles, slopes)
    system, tied = system_of(model), ties(model)
    system = System(
        sl.block_diag(system.A, extra.A),
        np.vstack([system.B, extra.B @ tied]),
        np.hstack([system.C, extra.C]),
        system.D + extra.D @ tied,
        system.time,
    )
    spread = nonzero(np.vstack(runs).std(axis=0))
    shift = steady_shift(
        observer.system, constant, spread * np.append(np.ones(p), np.full(m, 1 / RELUCTANCE))
    )
    # The chain was fitted about the controls' mean.
    shift[:p] += extra.at(np.zeros(1))[0].real @ (shift[p:] - problem.mean)
    point = dict(zip(model.outputs + model.controls, (levels + shift).tolist(), strict=True))
    corrected = revised(model, system, operating_point=point)
    return Corrected(corrected, observer, np.split(errors, np.cumsum(lengths)[:-1]))


class _Problem:
    """The innovations of some runs, and how a filter of a control, added to an output, would change them."""

    def __init__(self, observer: System, runs: Sequence[Array], outputs: int, direct: Array) -> None:
        self.observer, self.runs, self.outputs, self.direct = observer, runs, outputs, direct
        controls = np.vstack(runs)[:, outputs:]
        self.mean = controls.mean(axis=0)
        self._whole = Simulation(*observer.matrices)
        self._sensors = [Simulation(*observer.columns([i]).matrices) for i in range(outputs)]
        sizes = np.linalg.norm(observer.D[:, :outputs], axis=0)
        sizes = np.maximum(sizes, np.linalg.norm(observer.C @ observer.B[:, :outputs], axis=0))
        moving = controls.std(axis=0) > 1e-12 * np.abs(self.mean)
        #: (outputs, controls) factors that give the regressors about unit variance.
        self.units = np.outer(1 / nonzero(sizes), np.where(moving, 1 / nonzero(controls.std(axis=0)), 0.0))

    def blocks(self, poles: Array) -> Iterator[Array]:
        """Yield a row for each innovation at each sample: [constants, chain, direct terms, the innovation]."""
        q, (p, m) = len(self.observer.C), self.units.shape
        basis = Basis(SAMPLES, [np.array([pole]) for pole in poles])
        A = sl.block_diag(self.observer.A, np.kron(basis.A.T, np.eye(q)))
        C = np.hstack([self.observer.C, np.kron(basis.b.T, np.eye(q))])
        starts = System(A, np.zeros((len(A), 0)), C, np.zeros((q, 0)), SAMPLES)
        longest = max(_MOST_VALUES // (q * (p * m * (len(poles) + 1) + q + len(A))), 2000)
        for run in self.runs:
            for part in np.array_split(run, -(-len(run) // longest)):
                rows = len(part)
                passed = np.zeros((rows, q, p, m))
                for i, j in np.ndindex(p, m):
                    if len(poles) or self.direct[j]:
                        control = (part[:, [p + j]] - self.mean[j]) * self.units[i, j]
                        passed[:, :, i, j] = self._sensors[i](control)[0]
                filtered = chain(poles, passed.reshape(rows, -1), np.zeros((len(poles), q * p * m)))
                columns = [
                    np.tile(np.eye(q), (rows, 1, 1)),
                    filtered.reshape(rows, len(poles), q, p * m).swapaxes(1, 2).reshape(rows, q, -1),
                    passed[..., self.direct].reshape(rows, q, -1),
                    self._whole(part)[0][:, :, None],
                ]
                yield free_of_start(starts, np.concatenate(columns, axis=2)).reshape(rows * q, -1)

    def system(self, poles: Array, slopes: Array) -> System:
        """Return the system from the controls to the outputs that has these coefficients."""
        (p, m), basis = self.units.shape, Basis(SAMPLES, [np.array([pole]) for pole in poles])
        chained, direct = np.split(slopes, [len(poles) * p * m])
        gains, D = chained.reshape(len(poles), p, m) * self.units, np.zeros((p, m))
        D[:, self.direct] = direct.reshape(p, -1) * self.units[:, self.direct]
        if m <= p:
            C = gains.swapaxes(0, 1).reshape(p, len(poles) * m)
            return System(np.kron(basis.A, np.eye(m)), np.kron(basis.b, np.eye(m)), C, D, SAMPLES)
        B = gains.reshape(len(poles) * p, m)
        return System(np.kron(basis.A.T, np.eye(p)), B, np.kron(basis.b.T, np.eye(p)), D, SAMPLES)
