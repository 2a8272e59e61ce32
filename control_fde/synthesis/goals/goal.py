"""What a design minimises, in terms that every method and every search shares."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.performance import Performance
from ...analysis.reference import Reference
from ...lti.arrays import Array
from ...lti.bands import Band, Bands
from ...lti.norms import largest_gain, local_peaks, resolving_grid
from ...lti.system import System
from ...solvers.interior_point import Solve
from ...structure.family import Family, Structure
from .grids import BandGrid, band_grid

#: The relative accuracy of the sampled problems of a search.
SEARCH_ACCURACY = 5e-4
#: For each requirement, the frequencies at which it is imposed.
Points = list[Array]
#: By the name of a figure: the method's value, the measured one, and the absolute slack between them.
Claims = dict[str, tuple[float, float, float]]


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
    #: The derivative of the cost by the noise variance, or each output's, and by the response at each point.
    variance_slope: float | Array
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

    #: The kind of convex problem. The table of methods says which kinds each method solves.
    form: str
    #: The wanted fault response. A goal that asks for a gain alone has none.
    reference: Reference | None = None
    #: A cost so low that rounding decides it, and one at which the searches may stop.
    negligible = sufficient = 0.0
    #: The most by which optimising good starting poles is known to cut the cost.
    pole_gain = np.inf
    #: The cut in the cost that is worth four more poles, where the sufficient cost is out of reach.
    worthwhile = 3.0
    #: A descent ends once a window of steps cuts the cost by less than this share.
    stagnation = 1e-3
    #: The most by which a search's estimate of a cost is known to fall short.
    underestimate = 2.0
    #: The starting poles suit bands that are this many times as wide.
    widening = 1.0
    #: Narrow stretches that the best filter passes, at which the search tries to add poles.
    passbands: Sequence[Band] = ()

    def __init__(self, faults: Sequence[Requirement], disturbances: Sequence[Requirement], rows: int) -> None:
        self.faults, self.disturbances, self.rows = list(faults), list(disturbances), rows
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

    @abstractmethod
    def claims(self, best: Assessment, measured: Performance) -> Claims:
        """Return the figures of the fault response on which a method and the measurement must agree."""

    @abstractmethod
    def measured_cost(self, measured: Performance) -> float:
        """Return the cost of a filter from its record."""

    @abstractmethod
    def recorded(self, measured: Performance, faults: System, least_noise: float) -> Performance:
        """Add the goal's own figures to the record of a filter that has this fault channel."""

    def rms_errors(self, whole: System, noise: Array) -> dict[str, float] | None:
        """Return the expected error of each estimate, where the goal knows the faults' sizes.

        `whole` is the filter on all the columns of the equations, of which `noise` picks the noise.
        """
        return None

    def figure(self, cost: float) -> float:
        """Return a cost as the user sees it."""
        return cost

    def scale(self, K: Array) -> float:
        """Return what to divide a filter by, where the cost leaves its scale free."""
        return 1.0

    def admits(self, assessment: Assessment) -> bool:
        """Say whether a filter meets the goal's hard limits."""
        return True

    def excess(self, cost: float, assessment: Assessment) -> float:
        """Return by what share a cost at sampled frequencies flatters the filter."""
        return assessment.cost / cost - 1

    @property
    def lag(self) -> float:
        """The delay of the wanted fault response, in seconds."""
        return self.reference.lag if self.reference else 0.0

    def exponents(self, family: Family) -> Array:
        """Return the shaping poles and those of the reference, as continuous-time exponents."""
        shaping = family.time.exponents(family.basis.poles)
        return np.append(shaping, self.reference.exponents) if self.reference else shaping

    def responses(self, family: Family, points: Points) -> list[Array]:
        """Return the family's response to the inputs of each requirement."""
        return [family.response(omega, r.columns) for r, omega in zip(self.requirements, points, strict=True)]

    def grids(self, structure: Structure) -> list[list[BandGrid]]:
        """Return the grid of each band of each requirement."""
        return [[band_grid(structure, tuple(r.columns), b) for b in r.bands] for r in self.requirements]

    def first_points(self, family: Family, density: float = 1.5) -> Points:
        """Return frequencies to start from: about `density` for each radian by which the responses change."""
        exponents, points = self.exponents(family), []
        for index, bands in enumerate(self.grids(family.structure)):
            parts = [band.points(exponents, self.lag, density) for band in bands]
            parts += [band.notches for band in bands if index < len(self.faults)]
            points.append(np.concatenate(parts))
        return joined(points)

    def assess(self, family: Family, K: Array, rounds: int = 4) -> Assessment:
        """Find a filter's worst frequencies, on a grid that resolves its poles and then by `rounds` of zooming."""
        coefficients, exponents = K @ family.weights, self.exponents(family)
        peaks, worst = [], []
        for index, (r, bands) in enumerate(zip(self.requirements, self.grids(family.structure), strict=True)):
            fault = index < len(self.faults)

            def curve(omega: Array, columns: list[int] = r.columns, fault: bool = fault) -> Array:
                response = family.shaped(coefficients, omega, columns)
                return self.shortfall(response, omega) if fault else largest_gain(response)

            grid = np.concatenate([band.omega for band in bands])
            if rounds:
                turns = int(2 * self.lag * sum(high - low for low, high in r.bands)) if fault else 0
                count = 41 + 2 * rounds * len(exponents) + turns
                grid = np.union1d(grid, resolving_grid(r.bands, exponents, count))
            omega, values = local_peaks(curve, grid, r.bands, rounds, most=2 * family.basis.size + 8)
            near = values >= values[0] / 2 if values[0] > 0 else values < np.inf
            peaks.append(omega[near & np.isfinite(omega)])
            worst.append(float(values[0]))
        shortfall, disturbance = max(worst[: len(self.faults)]), max(worst[len(self.faults) :], default=0.0)
        cost = self.cost(float(np.sum(K**2)), shortfall, disturbance)
        return Assessment(K, cost, shortfall, disturbance, peaks)


def joined(first: Points, *others: Points) -> Points:
    """Return the union of sets of frequencies, without near repeats."""
    unions = [np.unique(np.concatenate(parts)) for parts in zip(first, *others, strict=True)]
    return [omega[np.append(True, np.diff(omega) > 1e-9 * omega[1:])] for omega in unions]
