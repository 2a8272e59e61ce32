"""The search for the shaping poles: a quasi-Newton descent on the value of the sampled problem.

The multipliers of that problem give its gradient: to first order the cost changes as the Lagrangian does, with
the filter's coefficients held still. The search counts evaluations and never time, so it is deterministic.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from ..errors import SolverError
from ..model.arrays import Array
from ..model.timebase import Timebase
from ..structure.basis import Basis, sections_of
from ..structure.family import Family, Structure
from . import interior_point
from .goal import Goal, Points, Relaxation, joined
from .sampled import Outcome, at_points, exchange

_ACCURACY = 3e-4
_STEP = 1e-5
# How far the logarithm of a frequency or a damping may move from its start.
_RANGE = 7.0


class _Chart:
    """Unconstrained coordinates for the poles that decay faster than a rate, centred on a start.

    Mapped to the left half plane, a pair is s² + 2ζωs + ω² and a single pole is s + ω. The coordinates are the
    logarithms of ω and ζ, so a pair can turn from complex to real.
    """

    def __init__(self, time: Timebase, poles: Array, rate: float) -> None:
        self.time, self.rate = time, rate * (1 + 1e-6)
        roots = time.to_half_plane(poles, self.rate)
        real = np.sort(roots[roots.imag == 0].real)
        single = real[: len(real) % 2]
        pairs = [(root, root.conjugate()) for root in roots if root.imag > 0] + list(
            real[len(single) :].reshape(-1, 2)
        )
        centre, units = [], []
        for a, b in pairs:
            omega = np.sqrt((a * b).real)
            zeta = max(-(a + b).real / (2 * omega), 1e-9)
            # A sharp pair must move little in frequency for the same effect.
            centre += [np.log(omega), np.log(zeta)]
            units += [min(max(2 * zeta, 0.02), 1.0), 1.0]
        self.centre = np.append(centre, np.log(np.maximum(-single, 1e-300)))
        self.units = np.append(units, np.ones(len(single))) / 2

    def sections(self, x: Array) -> list[Array]:
        values = np.exp(self.centre + self.units * x)
        roots = [np.array([-omega + 0j]) for omega in values[len(values) // 2 * 2 :]]
        for omega, zeta in values[: len(values) // 2 * 2].reshape(-1, 2):
            far = -omega * (zeta + np.sqrt(complex(zeta**2 - 1)))
            roots.append(np.array([far, far.conjugate() if far.imag else omega**2 / far]))
        return [self.time.from_half_plane(section, self.rate) for section in roots]


class _Enough(Exception):
    """Ends the descent."""


@dataclass
class PoleSearch:
    """Finds good poles for one goal in one structure."""

    goal: Goal
    structure: Structure
    direct: bool
    rate: float
    #: Called once for each problem solved.
    tick: Callable[[], object]

    def family(self, poles: Array) -> Family:
        """Return the family of these poles."""
        return self.structure.family(Basis(self.structure.source.time, sections_of(poles), self.direct))

    def rough(self, poles: Array) -> Outcome | None:
        """Solve once at the first frequencies, or return None if these poles give no filter."""
        self.tick()
        family = self.family(poles)
        with suppress(SolverError, np.linalg.LinAlgError):
            return at_points(
                self.goal, family, self.goal.first_points(family), interior_point.solve, 100 * _ACCURACY
            )
        return None

    def refined(self, poles: Array, near: Outcome, tol: float = 0.01) -> Outcome:
        """Solve over the whole bands, starting from the worst frequencies of a similar filter."""
        self.tick()
        family = self.family(poles)
        return exchange(self.goal, family, interior_point.solve, tol, near.best.peaks)

    def _gradient(
        self, chart: _Chart, x: Array, family: Family, points: Points, relaxation: Relaxation
    ) -> Array:
        coefficients = relaxation.K @ family.weights

        def lagrangian(family: Family) -> float:
            moved, variance = family.adopt(coefficients)
            terms = zip(self.goal.requirements, points, relaxation.slopes, strict=False)
            changes = (
                np.vdot(slope, family.shaped(moved, omega, r.columns)).real for r, omega, slope in terms
            )
            return relaxation.variance_slope * variance + sum(changes)

        nearby = (
            self.structure.family(Basis(family.time, chart.sections(x + step), self.direct))
            for step in _STEP * np.eye(len(x))
        )
        return (np.array([lagrangian(other) for other in nearby]) - lagrangian(family)) / _STEP

    def _descend(self, start: Outcome, budget: int, target: float) -> tuple[Array, float, int]:
        """Return the best poles found, their cost at the sampled frequencies, and the evaluations used."""
        time = start.family.time
        chart = _Chart(time, start.family.basis.poles, self.rate)
        points = joined(self.goal.first_points(start.family), start.best.peaks)
        best, history = [start.family.basis.poles, np.inf], []

        def value(x: Array) -> tuple[float, Array]:
            nonlocal points
            self.tick()
            family = self.structure.family(Basis(time, chart.sections(x), self.direct))
            for last in (False, True):
                relaxation = self.goal.relax(family, points, interior_point.solve, _ACCURACY)
                seen = self.goal.assess(family, relaxation.K, rounds=0)
                honest = self.goal.nearly(relaxation.bound, seen)
                if honest or last or relaxation.bound > best[1]:
                    break
                # The poles have found a gap between the frequencies.
                points = joined(points, [omega[:4] for omega in seen.peaks])
            cost = relaxation.bound
            if not self.goal.negligible < cost < np.inf:
                raise _Enough
            if honest and cost < best[1]:
                best[:] = family.basis.poles, cost
            history.append(np.log(min(best[1], start.cost if np.isfinite(start.cost) else cost)))
            gained = history[-6] - history[-1] if len(history) > 5 else np.inf
            hopeless = target and history[-1] - np.log(target) > 3 * gained
            if len(history) >= budget or gained < 3 * _ACCURACY or hopeless:
                raise _Enough
            return float(np.log(cost)), self._gradient(chart, x, family, points, relaxation) / cost

        with suppress(_Enough, SolverError, np.linalg.LinAlgError):
            limits = [(-_RANGE / unit, _RANGE / unit) for unit in chart.units]
            scipy.optimize.minimize(
                value,
                0 * chart.centre,
                jac=True,
                method="L-BFGS-B",
                bounds=limits,
                options={"maxcor": 30, "ftol": 1e-7},
            )
        return best[0], best[1], len(history)

    def improve(self, start: Outcome, budget: int, target: float = 0.0) -> Outcome:
        """Return a family that is no worse than the start's. With a `target` cost, give up once it is out of reach."""
        best = start
        for _ in range(3):
            poles, promised, used = self._descend(best, budget, target)
            try:
                found = self.refined(poles, best, tol=0.01 if promised > target > 0 else 0.002)
            except (SolverError, np.linalg.LinAlgError):
                break
            budget, better = budget - used, found.cost < best.cost
            best = found if better else best
            if budget < 5 or not better or found.cost < 1.003 * promised or (target and promised > target):
                break
        return best
