"""What a design minimises, in terms that every method shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.norms import largest_gain, local_peaks, resolving_grid
from ..solvers.interior_point import Program
from ..structure.family import Family, Structure
from .grids import Terrain, terrain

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

    #: The most by which optimising good starting poles is known to cut the cost.
    pole_gain = np.inf
    #: The cut in the cost that is worth four more poles, where the target is out of reach.
    worthwhile = 3.0
    #: The most by which a search's estimate of a cost is known to fall short.
    optimism = 2.0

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

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Return by what share a cost at sampled frequencies flatters the filter."""
        return assessment.cost / cost - 1

    @property
    def negligible(self) -> float:
        """A cost so low that rounding decides it."""
        return 0.0

    @property
    def lag(self) -> float:
        """The delay of the wanted fault response, in seconds."""
        return 0.0

    @staticmethod
    def exponents(family: Family) -> Array:
        """Return the poles of the family's members, as continuous-time exponents."""
        return family.time.exponents(np.append(family.basis.poles, family.structure.source.poles))

    def terrain(self, structure: Structure) -> list[list[Terrain]]:
        """Return the terrain of each band of each requirement."""
        return [[terrain(structure, tuple(r.columns), band) for band in r.bands] for r in self.requirements]

    def first_points(self, family: Family, density: float = 1.5) -> Points:
        """Return frequencies to start from: about `density` for each radian by which the responses change."""
        shaping, points = family.time.exponents(family.basis.poles), []
        for index, bands in enumerate(self.terrain(family.structure)):
            parts = [band.points(shaping, self.lag, density) for band in bands]
            parts += [band.notches for band in bands if index < len(self.faults)]
            points.append(np.concatenate(parts))
        return joined(points, points)

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Find a filter's worst frequencies, on a grid that resolves its poles and then by `rounds` of zooming."""
        coefficients, shaping = K @ family.weights, family.time.exponents(family.basis.poles)
        peaks, worst = [], []
        for index, requirement in enumerate(self.requirements):

            def curve(omega: Array, requirement: Requirement = requirement, index: int = index) -> Array:
                response = family.shaped(coefficients, omega, requirement.columns)
                return self.shortfall(response, omega) if index < len(self.faults) else largest_gain(response)

            grid = np.concatenate([band.omega for band in self.terrain(family.structure)[index]])
            if rounds:
                turns = int(2 * self.lag * (grid[-1] - grid[0])) * (index < len(self.faults))
                grid = np.union1d(
                    grid, resolving_grid(requirement.bands, shaping, 41 + 2 * rounds * len(shaping) + turns)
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
