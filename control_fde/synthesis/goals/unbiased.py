"""The estimation problem with one more demand: a constant fault reads right."""

from dataclasses import replace

import numpy as np

from ...errors import SolverError
from ...lti.arrays import Array, nonzero, real_columns
from ...structure.family import Family
from .fitting import Errors
from .goal import Points, Relaxation
from .tracking import LimitedTracking


class UnbiasedTracking(LimitedTracking):
    """Minimise η1 + γ² at an error of `limit`, with no error at frequency 0. That is a linear equality on K."""

    # The equality rules out the zero filter, which is what traps a search.
    stalling = 5

    def _steady(self, family: Family) -> tuple[Array, Array]:
        """Return the pseudo-inverse of the family's response to constant faults, and the rows that it misses."""
        G = family.response(np.zeros(1), self.faults[0].columns)[0].real
        sizes = nonzero(np.linalg.norm(G, axis=0))
        U, s, Vt = np.linalg.svd(G / sizes)
        if len(s) < self.rows or not s[-1] > 1e-12:
            raise SolverError("the filters with these poles miss a constant fault; raise the order")
        return (Vt.T / s / sizes[:, None]) @ U[:, : self.rows].T, U[:, self.rows :].T

    def errors(self, family: Family, points: Points) -> Errors:
        """Return the errors of the members that meet the equality."""
        errors, (inverse, free) = super().errors(family, points), self._steady(family)
        fixed = self.reference(np.zeros(1))[0].real @ inverse
        wanted = [W - fixed @ G for G, W in zip(errors.responses, errors.wanted, strict=True)]
        return Errors([free @ G for G in errors.responses], wanted, fixed, free)

    def completed(self, family: Family, points: Points, relaxation: Relaxation) -> Relaxation:
        """Add the equality's multiplier to the slope at 0. It makes the Lagrangian stationary in all of K."""
        terms = zip(relaxation.slopes, self.responses(family, points), strict=True)
        pull = 2 * relaxation.variance_slope * relaxation.K + sum(
            real_columns(Y) @ real_columns(G).T for Y, G in terms
        )
        multiplier = -pull @ self._steady(family)[0].T
        first = relaxation.slopes[0] + np.where(points[0] == 0, 1, 0)[:, None, None] * multiplier
        return replace(relaxation, slopes=[first, *relaxation.slopes[1:]])
