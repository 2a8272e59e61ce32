"""An extended Kalman filter whose gain is held for as long as the plant allows."""

from math import isfinite

import numpy as np

from ..lti.arrays import Array
from .augmented import Augmented

# An error of this many noise deviations may move the state too far for one linearisation.
LARGE = 10.0
# The update is linearised anew, at most this often, until it is right to this many noise deviations.
_ITERATIONS, _ACCURACY = 12, 0.05
# A correction that leaves the plant's domain is cut to these shares, in turn.
SHARES = (1.0, 0.5, 0.1, 0.0)
# A direction of the innovations is lost where the sensors have less than this share of their usual weight in it.
_LOST = 0.03


def _repeated(step: Array, added: Array, covariance: Array, count: int) -> Array:
    """Apply P ← step P stepᵀ + added so many times, by squaring."""
    while count:
        if count % 2:
            covariance = step @ covariance @ step.T + added
        count //= 2
        if count:
            step, added = step @ step, step @ added @ step.T + added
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

    def catch_up(self, samples: int) -> None:
        """Bring the covariance over so many complete samples at the present gain."""
        if samples:
            plant, gain = self.plant, self.gain[: len(self.estimate)]
            kept = self.by_v - gain @ self.by_state @ self.by_v
            added = kept @ plant.fresh(np.zeros(0)) @ kept.T + gain * plant.variances @ gain.T
            self.covariance = _repeated(kept @ plant.spread, added, self.covariance, samples)

    def predict(self, time: float, known: Array, first: bool) -> tuple[Array, Array, Array] | None:
        """Return `v`, the state and the outputs at the next sample, or None outside the plant's domain.

        Noise can carry an estimate just past an edge that the plant only touches, so step back from there.
        """
        plant = self.plant
        for share in SHARES:
            last = self.estimate + (1 - share) * (self.linearised_at - self.estimate)
            last[plant.controls] = self.estimate[plant.controls]
            v = np.append(last, (known + plant.carry @ last)[plant.order :])
            state = plant.state(time, v, first, adapt=True)
            outputs = plant.outputs(time, state)
            if isfinite(state.sum() + outputs.sum()):
                return v, state, outputs
        return None

    def update(
        self,
        time: float,
        prediction: tuple[Array, Array, Array],
        y: Array,
        first: bool,
        absent: Array,
        vary: Array | None,
    ) -> tuple[Array, int]:
        """Correct a prediction by outputs that may hold NaN, with the best gain.

        `absent` marks the missing controls. Unless `vary` is None the Jacobians are renewed, for those controls too.
        Return the innovations, and the number of them that are lost.
        """
        plant, (prior, state, outputs) = self.plant, prediction
        seen, n = np.flatnonzero(y == y), plant.order
        levels, variances = plant.levels[seen], plant.variances[seen] / plant.levels[seen] ** 2
        covariance = plant.spread @ self.covariance @ plant.spread.T + plant.fresh(absent)
        v, nonlinear = prior, bool(np.abs((y - outputs)[seen] / levels).max(initial=0) > LARGE)
        if nonlinear and vary is None:
            vary = absent
        for _ in range(_ITERATIONS):
            if vary is not None:
                self.by_v, self.by_state = plant.jacobians(time, v, state, first, vary)
                self.linearised_at = state
            H = self.by_state[seen] @ self.by_v / levels[:, None]
            values, vectors = np.linalg.eigh(H @ covariance @ H.T + np.diag(variances))
            values = np.maximum(values, variances.min(initial=1))
            root = vectors.T / np.sqrt(values)[:, None]
            gain = covariance @ H.T @ root.T @ root
            error = (y - outputs)[seen] / levels + H @ (v - prior)
            step = prior + gain @ error - v
            self.estimate = state + self.by_v @ step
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

        gain = self.by_v @ gain
        kept = self.by_v - gain @ H
        self.covariance = kept @ covariance @ kept.T + gain * variances @ gain.T
        U, weights, Vt = np.linalg.svd(self._directions[:, seen] @ root.T, full_matrices=False)
        usable = weights > _LOST
        whitening = U[:, usable] @ Vt[usable] @ root
        self.gain[:] = 0
        self.gain[:, seen] = np.vstack([gain, whitening]) / levels
        return whitening @ error, len(whitening) - int(usable.sum())

    @property
    def correction(self) -> Array:
        """The share of each sensor's error that the gain takes up in each output, in noise deviations."""
        levels = self.plant.levels
        return self.by_state @ self.gain[: len(self.estimate)] * levels / levels[:, None]

    @property
    def margin(self) -> float:
        """The share of the estimate's error that fades in a sample, in its slowest mode."""
        step = (self.by_v - self.gain[: len(self.estimate)] @ self.by_state @ self.by_v) @ self.plant.spread
        return 1 - float(np.abs(np.linalg.eigvals(step)).max())

    def doubt(self, factor: float) -> None:
        """Widen the deviation of the plant's state by a factor, up to the size of the state itself."""
        n = self.plant.order
        scales = np.maximum(self.plant.scales[:n], np.abs(self.estimate[:n]))
        values, vectors = np.linalg.eigh(self.covariance[:n, :n] / np.outer(scales, scales))
        root = (
            scales[:, None] * vectors * np.sqrt(np.clip(np.minimum(values * factor**2, 1) - values, 0, None))
        )
        self.covariance[:n, :n] += root @ root.T
