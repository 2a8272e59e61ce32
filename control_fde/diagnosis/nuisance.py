"""What is unknown but harmless, and the Kalman filter that takes it out of the innovations.

An unknown start and a missing reading each leave an error in the observer's state. An error in the model adds known
signals with unknown coefficients. The filter estimates that state and those coefficients, and its own whitened
errors take the place of the innovations.
"""

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.gramian import real_gramian_factor
from ..lti.system import System

#: The standard deviation, in noise deviations, that stands for "anything".
WIDE = 1e9
#: The most samples over which the estimate is held.
LONGEST_HOLD = 128
#: A gap of so many samples in every signal is not stepped through, and leaves nothing known of the state.
BLACKOUT = 64

#: The estimate is held over samples whose errors exceed the noise by no more than this variance, all summed.
SLACK = 0.05
#: An error is forgotten once all that it will ever add to the innovations has less than this variance.
NEGLIGIBLE = 0.01
#: A direction of the innovations is lost where the unknowns add more than this variance to it.
DOMINANT = 3.0
#: Beyond so many deviations, an error is more likely a fault than something to learn.
IMPLAUSIBLE = 4.5
#: The share of the usual gain with which it is learnt all the same, so that no alarm can lock itself in.
CAUTION = 0.02
# A prediction whose error has this many deviations is no prediction.
_UNPREDICTABLE = 1e4


class Nuisance:
    """The unknown state of `dynamics`, whose output adds to the innovations, and `coefficients` unknown constants.

    The unknowns are `mean` + `factor` ξ, for unit white ξ. A covariance could not hold both what is `WIDE` and what
    is known to a fraction of the noise. Samples wait in `held`, as rows [their response to ξ, their error], and
    are learnt from once it is known whether they raised the alarm.
    """

    def __init__(self, dynamics: System, coefficients: int) -> None:
        self.A, self.C, self.order, self.coefficients = dynamics.A, dynamics.C, dynamics.nstates, coefficients
        #: ‖energy · state‖² is all that a state will add to the innovations.
        self.energy = real_gramian_factor(dynamics.transposed()).T if self.order else self.A
        outputs = [self.C]
        for _ in range(LONGEST_HOLD - 1):
            outputs.append(outputs[-1] @ self.A)
        self._outputs = np.vstack(outputs)
        self._output_and_step = np.vstack([self.C, self.A])
        self.reset()

    def reset(self) -> None:
        """Take everything to be known, and zero."""
        #: [factor, mean], which move on together.
        self.estimate = np.zeros((self.order + self.coefficients, 1))
        self.held: list[Array] = []
        self.excess, self.alarmed = 0.0, False
        self.samples = 0

    @property
    def settled(self) -> bool:
        """Whether nothing is left to learn."""
        return self.estimate.shape[1] == 1

    @property
    def any_state(self) -> Array:
        """The factor of a state about which nothing is known."""
        return np.diag(WIDE / nonzero(np.linalg.norm(self.energy, axis=0)))

    def doubt(self, states: Array, coefficients: Array | None = None) -> None:
        """Add unknowns, which move the first states and the coefficients by these columns."""
        self.learn()
        columns = np.zeros((len(self.estimate), states.shape[1]))
        columns[: len(states)] = states
        if coefficients is not None:
            columns[self.order :] = coefficients
        self.estimate = np.hstack([columns, self.estimate])
        self._forget()

    def expected(self, regressors: Array | None) -> Array:
        """Return what the estimate adds to the next sample."""
        mean = self.estimate[:, -1]
        return self.C @ mean[: self.order] + (0 if regressors is None else regressors @ mean[self.order :])

    def step(
        self, innovation: Array, regressors: Array | None, unknown: System | None = None
    ) -> tuple[Array, int]:
        """Return one sample without the nuisance, and the number of its directions that were lost to it.

        `regressors` is (innovations, coefficients). B and D of `unknown` carry unit unknowns of this very sample.
        """
        rows, excess = self._predict(regressors, unknown)
        rows[:, -1] = error = innovation - rows[:, -1]
        if excess <= SLACK:
            return error, 0
        U, s, _ = np.linalg.svd(rows[:, :-1], full_matrices=False)
        return error - U @ ((1 - (1 + s**2) ** -0.5) * (error @ U)), int(np.sum(s**2 > DOMINANT))

    def restore(self, cleaned: Array, unknown: System | None) -> Array:
        """Invert `step`, but for the directions of which nothing was known: those come back as predicted."""
        (rows, excess), error = self._predict(None, unknown), cleaned
        if excess > SLACK:
            U, s, _ = np.linalg.svd(rows[:, :-1], full_matrices=False)
            error = cleaned - U @ ((1 - np.hypot(1, s) * (s < _UNPREDICTABLE)) * (cleaned @ U))
        innovation, rows[:, -1] = rows[:, -1] + error, error
        return innovation

    def _predict(self, regressors: Array | None, unknown: System | None) -> tuple[Array, float]:
        """Move on by a sample, and hold it. Return its rows, which end in the prediction, and their variance."""
        m, n = len(self.C), self.order
        if self.excess > SLACK or self.samples == LONGEST_HOLD or unknown is not None:
            self.learn()
        both = self._output_and_step.dot(self.estimate[:n])
        rows = both[:m] if regressors is None else both[:m] + regressors @ self.estimate[n:]
        if unknown is not None:
            rows, both = np.hstack([unknown.D, rows]), np.hstack([np.vstack([unknown.D, unknown.B]), both])
            self.estimate = np.hstack([np.zeros((len(self.estimate), unknown.D.shape[1])), self.estimate])
        response = rows[:, :-1]
        excess = float(np.vdot(response, response))
        if self.held and self.excess + excess > SLACK:
            self.learn()
            return self._predict(regressors, None)
        self.estimate[:n] = both[m:]
        self.held.append(rows)
        self.excess, self.samples = self.excess + excess, self.samples + 1
        return rows, excess

    def may_hold(self, samples: int) -> bool:
        """Say whether the estimate is likely to be held for so many samples more."""
        return self.excess * (self.samples + samples) < SLACK * self.samples

    def hold(self, innovations: Array, regressors: Array | None) -> Array:
        """Return, without the nuisance, as many of the first samples as the estimate can be held for."""
        m, n = len(self.C), self.order
        count = min(len(innovations), LONGEST_HOLD - self.samples)
        rows = (self._outputs[: count * m] @ self.estimate[:n]).reshape(count, m, self.estimate.shape[1])
        if regressors is not None:
            rows += regressors[:count] @ self.estimate[n:]
        excess = self.excess + np.cumsum(np.sum(rows[:, :, :-1] ** 2, axis=(1, 2)))
        count = int(np.searchsorted(excess, SLACK, side="right"))
        rows = rows[:count]
        rows[:, :, -1] = innovations[:count] - rows[:, :, -1]
        if count:
            self.estimate[:n] = np.linalg.matrix_power(self.A, count) @ self.estimate[:n]
            self.held.append(rows.reshape(count * m, -1))
            self.excess, self.samples = float(excess[count - 1]), self.samples + count
        return rows[:, :, -1]

    def learn(self) -> None:
        """Correct the estimate by the samples that are held."""
        if not self.held:
            return
        rows, factor = np.vstack(self.held), self.estimate[:, :-1]
        U, s, Vt = np.linalg.svd(rows[:, :-1], full_matrices=False)
        shrink, error = (1 + s**2) ** -0.5, rows[:, -1]
        scores, moves = shrink * (error @ U), factor @ Vt.T
        if self.alarmed or np.abs(scores).max(initial=0) > IMPLAUSIBLE:
            whitened = error - U @ (error @ U - scores)
            moves *= np.where(
                s**2 > DOMINANT, 1, CAUTION / (1 + whitened @ whitened / (self.samples * len(self.C)))
            )
        self.estimate[:, -1] += moves @ (s * shrink * scores)
        factor -= moves * (1 - shrink) @ Vt
        if self.excess <= SLACK or factor.shape[1] > len(factor):
            self._forget()
        self.held, self.excess, self.samples, self.alarmed = [], 0.0, 0, False

    def _forget(self) -> None:
        """Drop the unknowns that repeat others, or that no longer matter."""
        factor = self.estimate[:, :-1]
        # A coefficient matters for ever.
        effect = np.vstack([self.energy @ factor[: self.order], WIDE * factor[self.order :]])
        _, s, Vt = np.linalg.svd(effect, full_matrices=False)
        self.estimate = np.hstack([factor @ Vt[s**2 > NEGLIGIBLE].T, self.estimate[:, -1:]])

    def pack(self, most: int) -> Array:
        """Return the filter's memory as a vector. No sample adds more than `most` unknowns."""
        size, columns = len(self.estimate) + most + 1, self.estimate.shape[1]
        # The triangular factor of the rows teaches what they do.
        rows = np.linalg.qr(np.vstack(self.held), mode="r") if self.held else np.zeros((0, columns))
        table = np.zeros((len(self.estimate) + size, size))
        table[: len(self.estimate) + len(rows), :columns] = np.vstack([self.estimate, rows])
        return np.append([columns, len(rows), self.excess, self.samples, self.alarmed], table)

    def unpack(self, vector: Array, most: int) -> None:
        """Invert `pack`."""
        columns, rows, unknowns = int(vector[0]), int(vector[1]), len(self.estimate)
        self.excess, self.samples, self.alarmed = float(vector[2]), int(vector[3]), bool(vector[4])
        table = vector[5:].reshape(-1, unknowns + most + 1)[:, :columns].copy()
        self.estimate, self.held = table[:unknowns], [table[unknowns : unknowns + rows]] if rows else []
