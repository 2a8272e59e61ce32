"""An extended Kalman filter whose gain is held for as long as the plant allows."""

from math import hypot, isfinite
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..lti.arrays import Array
from .augmented import Augmented

# An error of this many noise deviations may move the state too far for one linearisation.
LARGE = 10.0
# An innovation moves the estimate no more than one of this size, so that a wild reading cannot throw it far.
_WILD = 100.0
# The update is linearised anew, at most this often, until it is right to this many noise deviations.
_ITERATIONS, _ACCURACY = 12, 0.05
# A correction that leaves the plant's domain is cut to these shares, in turn.
SHARES = (1.0, 0.5, 0.1, 0.0)
# A direction of the innovations is lost where the sensors have less than this share of their usual weight in it.
_LOST = 0.03


def _solved(result: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a LAPACK result less its status. On matrices this small, NumPy's wrappers cost more than the work."""
    if result[-1]:
        raise np.linalg.LinAlgError("the factorisation did not converge")
    return result[:-1]


def _repeated(step: Array, added: Array, covariance: Array, count: int) -> Array:
    """Apply P ← step P stepᵀ + added so many times, by squaring."""
    while count:
        if count % 2:
            covariance = step.dot(covariance).dot(step.T) + added
        count //= 2
        if count:
            step, added = step.dot(step), step.dot(added).dot(step.T) + added
    return covariance


class ExtendedFilter:
    """The estimate of an `Augmented` plant, and the gain that corrects it and whitens its errors.

    The covariance follows the gains that were used, by Joseph's formula, so it stays true while one is held.
    `whitening` is that of the linear model. Ours is turned to match it, since the hypotheses expect its directions.
    """

    #: All that the filter remembers.
    MEMORY = ("estimate", "covariance", "gain", "by_v", "by_state", "linearised_at")

    def __init__(self, plant: Augmented, whitening: Array) -> None:
        self.plant, size, (m, p) = plant, len(plant.nominal), whitening.shape
        weighted = whitening * plant.levels
        self._directions = np.linalg.solve(weighted @ weighted.T, weighted)
        self.estimate, self.linearised_at = plant.nominal.copy(), plant.nominal.copy()
        self.covariance = np.zeros((size, size))
        #: From the error of the outputs to the correction of the estimate, and then to the innovations.
        self.gain = np.zeros((size + m, p))
        self.by_v, self.by_state = np.zeros((size, len(plant.spread))), np.zeros((p, size))

    @property
    def _kept(self) -> Array:
        """From the error in `v` to what the gain leaves of it in the estimate."""
        return self.by_v - self.gain[: len(self.estimate)].dot(self.by_state).dot(self.by_v)

    def catch_up(self, samples: int) -> None:
        """Bring the covariance over so many complete samples at the present gain."""
        if samples:
            plant, gain = self.plant, self.gain[: len(self.estimate)]
            kept = self._kept
            added = kept.dot(plant.fresh(None)).dot(kept.T) + (gain * plant.variances).dot(gain.T)
            self.covariance = _repeated(kept.dot(plant.spread), added, self.covariance, samples)

    def predict(self, time: float, known: Array, first: bool) -> tuple[Array, Array, Array] | None:
        """Return `v`, the state and the outputs at the next sample, or None outside the plant's domain.

        Noise can carry an estimate just past an edge that the plant only touches, so step back from there.
        """
        plant = self.plant
        for share in SHARES:
            last = self.estimate
            if share < 1:
                last = last + (1 - share) * (self.linearised_at - last)
                last[plant.controls] = self.estimate[plant.controls]
            v = np.concatenate([last, (known + plant.carry.dot(last))[plant.order :]])
            state = plant.state(time, v, first, adapt=True)
            outputs = plant.outputs(time, state)
            if isfinite(state.dot(state) + outputs.dot(outputs)):
                return v, state, outputs
        return None

    def update(
        self,
        time: float,
        prediction: tuple[Array, Array, Array],
        y: Array,
        first: bool,
        absent: Array | None,
        vary: Array | None,
        stale: bool,
    ) -> tuple[Array, int]:
        """Correct a prediction by outputs that may hold NaN, with the best gain.

        `absent` marks any missing controls. If the Jacobians are `stale` they are renewed, also by the controls that
        `vary` marks. Return the innovations, and the number of them that are lost.
        """
        plant, (prior, state, outputs) = self.plant, prediction
        seen = slice(None) if isfinite(y.dot(y)) else np.flatnonzero(y == y)
        n, levels = plant.order, plant.levels[seen]
        variances, error = plant.variances[seen] / levels**2, (y - outputs)[seen] / levels
        covariance = plant.spread.dot(self.covariance).dot(plant.spread.T) + plant.fresh(absent)
        v, nonlinear = prior, error.dot(error) > LARGE**2
        for _ in range(_ITERATIONS):
            if stale or nonlinear:
                self.by_v, self.by_state = plant.jacobians(time, v, state, first, vary)
                self.linearised_at = state
            if not len(levels):
                self.estimate, self.covariance, self.gain[:] = state, self.by_v @ covariance @ self.by_v.T, 0
                return np.zeros(len(self._directions)), len(self._directions)
            H = self.by_state[seen].dot(self.by_v) / levels[:, None]
            cross = covariance.dot(H.T)
            values, vectors = _solved(lapack.dsyev(H.dot(cross) + np.diag(variances)))
            root = vectors.T / np.sqrt(np.maximum(values, min(variances)))[:, None]
            gain = cross.dot(root.T).dot(root)
            if v is not prior:
                error = (y - outputs)[seen] / levels + H @ (v - prior)
            step = prior + gain.dot(error) / max(hypot(*root.dot(error).tolist()) / _WILD, 1) - v
            self.estimate = state + self.by_v.dot(step)
            if not nonlinear:
                break
            for share in SHARES:
                moved = plant.state(time, v + share * step, first)
                reading = plant.outputs(time, moved)
                if isfinite(moved.sum() + reading.sum()):
                    break
            misses = (
                (moved - self.estimate)[:n] / plant.resolution,
                (reading - outputs)[seen] / levels - H @ step,
            )
            self.estimate = moved
            if share == 0 or np.abs(np.concatenate(misses)).max() < _ACCURACY:
                break
            v, state, outputs = v + share * step, moved, reading

        gain = self.by_v.dot(gain)
        kept = self.by_v - gain.dot(H)
        self.covariance = kept.dot(covariance).dot(kept.T) + (gain * variances).dot(gain.T)
        U, weights, Vt = _solved(lapack.dgesvd(self._directions[:, seen].dot(root.T), full_matrices=False))
        usable = sum(weight > _LOST for weight in weights.tolist())
        whitening = U[:, :usable].dot(Vt[:usable]).dot(root)
        self.gain[:] = 0
        self.gain[:, seen] = np.concatenate([gain, whitening]) / levels
        return whitening.dot(error), len(whitening) - usable

    @property
    def correction(self) -> Array:
        """The share of each sensor's error that the gain takes up in each output, in noise deviations."""
        levels = self.plant.levels
        return self.by_state.dot(self.gain[: len(self.estimate)]) * levels / levels[:, None]

    @property
    def margin(self) -> float:
        """The share of the estimate's error that fades in a sample, in its slowest mode."""
        step = self._kept.dot(self.plant.spread)
        if not isfinite(np.vdot(step, step)):
            raise np.linalg.LinAlgError("the gain is not finite")
        real, imaginary, *_ = _solved(lapack.dgeev(step, compute_vl=False, compute_vr=False))
        return 1 - max(map(hypot, real.tolist(), imaginary.tolist()))

    def doubt(self, factor: float) -> None:
        """Widen the deviation of the plant's state by a factor, up to the size of the state itself."""
        n = self.plant.order
        scales = np.maximum(self.plant.scales[:n], np.abs(self.estimate[:n]))
        values, vectors = np.linalg.eigh(self.covariance[:n, :n] / np.outer(scales, scales))
        root = (
            scales[:, None] * vectors * np.sqrt(np.clip(np.minimum(values * factor**2, 1) - values, 0, None))
        )
        self.covariance[:n, :n] += root @ root.T
