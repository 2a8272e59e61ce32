"""What a design minimises, in terms that every method shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.norms import largest_gain, local_peaks, resolving_grid
from ..model.arrays import Array
from ..model.bands import Bands, spread
from ..structure.family import Family
from .interior_point import Program

#: For each requirement, the frequencies at which it is imposed.
Points = list[Array]
#: Returns the variables and the multipliers of a programme, to a relative accuracy.
Solve = Callable[[Program, float], tuple[Array, list[Array]]]


@dataclass(frozen=True)
class Requirement:
    """A gain from some columns of the equations that is bounded over some bands."""

    columns: list[int]
    bands: Bands


@dataclass(frozen=True)
class Relaxation:
    """The best filter when the requirements hold at some frequencies only."""

    K: Array
    #: No member of the family costs less than this over the whole bands. It is checked outside the solver.
    bound: float
    #: The derivative of the cost by the filter's noise variance, and by its response at each point.
    variance_slope: float
    slopes: list[Array]


@dataclass(frozen=True)
class Assessment:
    """A filter's cost over the whole bands."""

    K: Array
    cost: float
    #: The worst shortfall of the fault requirements, and the worst gain of the attenuated disturbances.
    shortfall: float
    disturbance: float
    #: The frequencies at which each requirement is locally at its worst.
    peaks: Points


class Goal(ABC):
    """A cost to minimise over a family: requirements on the faults, then on the attenuated disturbances."""

    def __init__(self, faults: Sequence[Requirement], disturbances: Sequence[Requirement]) -> None:
        self.faults, self.disturbances = list(faults), list(disturbances)
        self.requirements = self.faults + self.disturbances

    @abstractmethod
    def shortfall(self, response: Array, omega: Array) -> Array:
        """Return how badly a filter with this fault response does at each frequency; higher is worse."""

    @abstractmethod
    def cost(self, variance: float, shortfall: float, disturbance: float) -> float:
        """Return the cost of a filter from its noise variance, its worst shortfall and its disturbance gain."""

    @abstractmethod
    def relax(self, family: Family, points: Points, solve: Solve, accuracy: float) -> Relaxation:
        """Minimise the cost at these frequencies."""

    def nearly(self, cost: float, assessment: Assessment) -> bool:
        """Say whether a cost at sampled frequencies is a fair guide to the cost over the whole bands."""
        return assessment.cost < 1.1 * cost

    @property
    def resolution(self) -> int:
        """The number of extra frequencies in each band that the target of the fault response needs."""
        return 0

    @property
    def negligible(self) -> float:
        """A cost so low that rounding decides it."""
        return 0.0

    def _grid(self, requirement: Requirement, exponents: Array, points: int) -> Array:
        if np.isfinite(requirement.bands[-1][1]):
            return spread(requirement.bands, points)
        grid = resolving_grid(requirement.bands, exponents, 2)
        return np.unique(grid[np.linspace(0, len(grid) - 2, 2 * points).astype(int)])

    def first_points(self, family: Family, density: float = 1.5) -> Points:
        """Return frequencies to start from: `density` for each shaping pole, shared among the bands."""
        exponents = self.exponents(family)
        counts = [
            int(density * (family.basis.size + self.resolution) / len(r.bands)) + 5 for r in self.requirements
        ]
        return [self._grid(r, exponents, count) for r, count in zip(self.requirements, counts, strict=True)]

    @staticmethod
    def exponents(family: Family) -> Array:
        """Return the poles of the family's members, as continuous-time exponents."""
        return family.time.exponents(np.append(family.basis.poles, family.structure.source.poles))

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Find a filter's worst frequencies, on a grid that resolves its poles and then by `rounds` of zooming."""
        coefficients, exponents = K @ family.weights, self.exponents(family)
        peaks, worst = [], []
        for index, requirement in enumerate(self.requirements):

            def curve(omega: Array, requirement: Requirement = requirement, index: int = index) -> Array:
                response = family.shaped(coefficients, omega, requirement.columns)
                return self.shortfall(response, omega) if index < len(self.faults) else largest_gain(response)

            grid = resolving_grid(
                requirement.bands, exponents, 6 * (family.basis.size + self.resolution) + 30
            )
            omega, values = local_peaks(
                curve, grid, requirement.bands, rounds, most=2 * family.basis.size + 8
            )
            near = (
                np.abs(values - values[0]) <= 0.5 * abs(values[0]) + 1e-300
                if values[0] > 0
                else values < np.inf
            )
            peaks.append(omega[near & np.isfinite(omega)])
            worst.append(float(values[0]))
        shortfall, disturbance = max(worst[: len(self.faults)]), max(worst[len(self.faults) :], default=0.0)
        return Assessment(
            K, self.cost(float(np.sum(K**2)), shortfall, disturbance), shortfall, disturbance, peaks
        )


def joined(first: Points, second: Points) -> Points:
    """Return the union of two sets of frequencies, without near repeats."""
    unions = [np.union1d(a, b) for a, b in zip(first, second, strict=True)]
    return [omega[np.append(True, np.diff(omega) > 1e-9 * omega[1:])] for omega in unions]
