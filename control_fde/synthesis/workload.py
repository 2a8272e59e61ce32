"""How long the LMIs of a design will take, worked out from their sizes alone, so that every machine decides alike."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..lti.bands import Band, Bands
from ..lti.delay import _PLAIN_STATES
from ..lti.timebase import Timebase
from ..model.disturbances import acting_together
from ..model.fault_model import FaultModel, system_of
from ..structure.family import Family
from .band_model import copies
from .estimation import Estimation
from .goal import Goal
from .settings import Settings

# What CVXOPT does in a second on one core, the iterations of one solve, and the time PICOS takes for a constraint.
_FLOPS, _ITERATIONS, _OVERHEAD = 3e9, 16, 0.015
#: The seconds up to which "auto" takes the LMIs, and past which each method is refused.
SMALL, _LIMITS = 0.15, {"gkyp": 100.0, "alternating": 400.0}
#: The sampled problem has one variable for each pair of faults at each frequency.
MAX_JOINT_FAULTS = 12
# Stand-ins for an order and a delay that the search has yet to choose. It may go well past them.
_USUAL_ORDER, _USUAL_DELAY_STATES, _LEEWAY = 6, 8, 3


def _seconds(variables: int, blocks: list[int]) -> float:
    """Return the time to scale each variable's blocks and form the Newton matrix, in every iteration."""
    flops = sum(variables**2 * size**2 / 2 + 4 * variables * size**3 for size in blocks) + variables**3 / 3
    return _ITERATIONS * flops / _FLOPS + _OVERHEAD * len(blocks)


def _delay_states(time: Timebase, delay: float | None, bands: Bands) -> int:
    if delay is None:
        return _USUAL_DELAY_STATES
    if delay == 0 or (time.discrete and delay <= _PLAIN_STATES):
        return int(delay)
    return sum(int((high - low) * delay * time.period) + 10 for low, high in bands)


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
    #: The states of the delay of one estimate. A detector has None.
    delay: int | None

    @classmethod
    def of(cls, goal: Goal, family: Family, rows: int) -> "Workload":
        """Return the sizes once the poles are known."""
        time, bands = family.time, goal.faults[0].bands
        delay = _delay_states(time, goal.delay, bands) if isinstance(goal, Estimation) else None
        requirements = [(len(r.columns), r.bands) for r in goal.requirements]
        return cls(time, family.structure.source.nstates, family.basis.order, rows, requirements, delay)

    def _bands(self) -> Iterator[tuple[int, int, Band]]:
        """Yield the inputs, the states of the delay, and the band of each LMI."""
        for index, (inputs, bands) in enumerate(self.requirements):
            for band in bands:
                yield inputs, inputs * (self.delay or 0) * (index == 0), band

    def gkyp(self) -> float:
        """Return the seconds of the convex LMIs, if every state shows in every band."""
        variables, blocks = 0, []
        for inputs, delay, band in self._bands():
            n = (self.source + inputs * self.order + delay) * (band[1] > band[0])
            m, r = (copies(self.time, band) * k for k in (inputs, self.rows * (self.delay is not None)))
            variables += (m + r) * (2 * n + m + r + 1) // 2
            blocks += [n + m + r, n]
        size = self.source + sum(inputs for inputs, _ in self.requirements) * (self.order + 1)
        if self.delay is None:
            return _seconds(variables, [*blocks, size])
        return _seconds(variables + self.rows * size, blocks)

    def alternating(self) -> float:
        """Return the seconds of one round of the alternation."""
        seconds, variables, blocks = 0.0, 0, [3 * self.rows * self.order]
        for inputs, delay, band in self._bands():
            n, k = self.rows * self.order + delay, copies(self.time, band)
            own = [k * (2 * n + inputs), k * n]
            seconds += _seconds(k * n * n + n * (3 * n // 2 + inputs), own)
            variables, blocks = variables + k * n * n, blocks + own
        return seconds + _seconds(variables + 8 * self.rows * self.order, blocks)

    def check(self, settings: Settings, leeway: float = _LEEWAY) -> None:
        """Refuse a method whose LMIs would run for many minutes."""
        method = settings.method
        seconds = self.gkyp() if method == "gkyp" else self.alternating() * settings.max_iterations
        if seconds > leeway * _LIMITS[method]:
            states = self.rows * self.order if method == "alternating" else self.source + self.order
            fewer = "the order" + " or max_iterations" * (method == "alternating")
            raise ValueError(
                f"method={method!r} would run for about {seconds / 60:,.0f} minutes on this design of {states} or "
                f"more states; use method='sampled', whose size does not grow with the plant's, or lower {fewer}"
            )


def check_workload(
    model: FaultModel,
    settings: Settings,
    groups: list[int],
    rows: int,
    estimator: bool,
    delay: float | None = 0,
) -> None:
    """Refuse at once what would run for many minutes. `groups` counts the faults of each requirement."""
    if sum(count**2 for count in groups) > MAX_JOINT_FAULTS**2:
        raise ValueError(
            f"a design for {sum(groups)} faults would run for many minutes: the limit is {MAX_JOINT_FAULTS} "
            f"seen jointly, or {MAX_JOINT_FAULTS**2} with sensitivity='each'; design for fewer faults at a time"
        )
    if settings.method not in _LIMITS:
        return
    system = system_of(model)
    polynomial = settings.structure == "polynomial" or settings.method == "alternating"
    # The polynomial structure needs about this order to be rid of the plant's state.
    usual = max(_USUAL_ORDER, polynomial * system.nstates // len(model.outputs))
    requirements = [(count, settings.bands) for count in groups]
    requirements += [
        (len(acting), bands) for acting, bands in acting_together(settings.disturbance_bands).items()
    ]
    Workload(
        system.time,
        0 if polynomial else system.nstates,
        usual if settings.order is None else settings.order,
        rows,
        requirements,
        _delay_states(system.time, delay, settings.bands) if estimator else None,
    ).check(settings, leeway=1)
