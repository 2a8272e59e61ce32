"""How long the LMIs of a design will take, worked out from their sizes alone, so that every machine decides alike."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...analysis.reference import Reference
from ...lti.bands import Band, Bands
from ...lti.delay import PLAIN_STATES
from ...lti.timebase import Timebase
from ...structure.family import Family
from ..goals.goal import Goal
from .gkyp.band_model import copies

# What CVXOPT does in a second on one core, and the iterations of one solve.
_FLOPS, _ITERATIONS = 2e10, 15
# The seconds that PICOS and CVXOPT spend on each constraint, and on each coefficient that is not zero.
_PER_BLOCK, _PER_ENTRY = 0.02, 5e-7
# A stand-in for the states of a delay that the search has yet to choose.
_USUAL_DELAY_STATES = 8
# The states that the fit of a long delay takes on a band, beyond one for each radian by which it turns there.
_FIT_STATES = 10


def _seconds(variables: int, blocks: list[tuple[int, int]]) -> float:
    """Return the time of one solve, from the variables that each block involves and its size."""
    flops = sum(used**2 * size**2 + 4 * used * size**3 for used, size in blocks) + variables**3
    return _ITERATIONS * flops / _FLOPS + sum(
        _PER_BLOCK + _PER_ENTRY * used * size**2 for used, size in blocks
    )


def reference_states(reference: Reference, bands: Bands, free_delay: bool = False) -> int:
    """Return about how many states a reference adds to the LMI of a band."""
    states = sum(int((high - low) * reference.lag) + _FIT_STATES for low, high in bands)
    if reference.delay == 0 or (reference.shape.time.discrete and reference.delay <= PLAIN_STATES):
        states = _USUAL_DELAY_STATES if free_delay else int(reference.delay)
    return len(reference.shape.D) * states + reference.shape.nstates


@dataclass(frozen=True)
class Workload:
    """The sizes of a design."""

    time: Timebase
    #: The states of the structure's source, the shaping poles, and the filter's outputs.
    source: int
    order: int
    rows: int
    #: The number of inputs and the bands of each requirement.
    requirements: list[tuple[int, Bands]]
    #: The states of the wanted fault response. A detector has None.
    reference: int | None

    @classmethod
    def of(cls, goal: Goal, family: Family) -> "Workload":
        """Return the sizes once the poles are known."""
        states = reference_states(goal.reference, goal.faults[0].bands) if goal.reference else None
        requirements = [(len(r.columns), r.bands) for r in goal.requirements]
        return cls(
            family.time, family.structure.source.nstates, family.basis.order, goal.rows, requirements, states
        )

    @property
    def states(self) -> int:
        """The states of the filter."""
        return self.source + self.rows * self.order

    def _bands(self) -> Iterator[tuple[int, int, Band]]:
        """Yield the inputs, the states of the reference, and the band of each LMI."""
        for index, (inputs, bands) in enumerate(self.requirements):
            for band in bands:
                yield inputs, 0 if index else self.reference or 0, band

    def gkyp(self) -> float:
        """Return the seconds of the convex LMIs, if every state shows in every band."""
        variables, blocks = 0, []
        for inputs, wanted, band in self._bands():
            n = (self.source + inputs * self.order + wanted) * (band[1] > band[0])
            m, r = (copies(self.time, band) * k for k in (inputs, self.rows * (self.reference is not None)))
            own = (m + r) * (2 * n + m + r + 1) // 2
            variables += own
            blocks += [(own, n + m + r), (m * (2 * n + m + 1) // 2, n)]
        size = self.source + sum(inputs for inputs, _ in self.requirements) * (self.order + 1)
        if self.reference is None:
            return _seconds(variables, [*blocks, (variables, size)])
        return _seconds(variables + self.rows * size, blocks)

    def alternating(self) -> float:
        """Return the seconds of one round of the alternation."""
        filters = 8 * self.rows * self.order
        seconds, variables, blocks = 0.0, filters, [(filters, 3 * self.rows * self.order)]
        for inputs, wanted, band in self._bands():
            n, k = self.rows * self.order + wanted, copies(self.time, band)
            multipliers, slack, size = k * n * n, n * (3 * n // 2 + inputs), k * (2 * n + inputs)
            Q = multipliers // 2, k * n
            seconds += _seconds(multipliers + slack, [(multipliers + slack, size), Q])
            variables += multipliers
            blocks += [(multipliers + filters, size), Q]
        return seconds + _seconds(variables, blocks)
