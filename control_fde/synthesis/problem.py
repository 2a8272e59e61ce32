"""What a design works out before it optimises: the equations, the noise, the structure and the limits."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..analysis.ceiling import least_noise, least_noise_near
from ..analysis.performance import typical_frequency
from ..analysis.reference import MAX_ORDER
from ..errors import InfeasibleDesignError
from ..lti.arrays import Array
from ..lti.bands import intervals
from ..model.disturbances import acting_together
from ..model.fault_model import FaultModel, system_of
from ..structure.diagnosability import Obstacles, default_rate, slowest_pole
from ..structure.noise import design_noise
from ..structure.observer import Observer, any_observer
from ..structure.reduction import Equations, reduce
from .goals.goal import Requirement
from .methods.table import check_method
from .methods.workload import Workload
from .search.poles import SearchSpace
from .search.signatures import whitened_faults
from .search.starts import plain_poles, resonant_poles
from .settings import Settings
from .structures import STRUCTURES

#: The sampled problem has one variable for each pair of faults at each frequency.
MAX_JOINT_FAULTS = 12
# The most frequencies times pairs of faults. A detector's time grows as their cube, an estimator's in proportion.
_MOST_TERMS = {False: 6000, True: 200_000}
# The most shaping states of a filter, one for each output and pole.
_MOST_STATES = 4000
# A stand-in for an order that the search has yet to choose.
_USUAL_ORDER = 6
# A pole at a single frequency decays at this share of that frequency.
_RESONANT_DECAY = 0.1


def check_workload(
    model: FaultModel, settings: Settings, form: str, groups: list[int], rows: int, reference: int | None
) -> None:
    """Refuse at once what would run for many minutes.

    `groups` counts the faults of each requirement, and `reference` the states of an estimator's reference.
    """
    if sum(count**2 for count in groups) > MAX_JOINT_FAULTS**2:
        raise ValueError(
            f"a design for {sum(groups)} faults would run for many minutes: the limit is {MAX_JOINT_FAULTS} "
            f"seen jointly, or {MAX_JOINT_FAULTS**2} with sensitivity='each'; design for fewer faults at a time"
        )
    system = system_of(model)
    source, least = STRUCTURES[settings.structure].sizes(system.nstates, len(model.outputs))
    order = max(_USUAL_ORDER, least) if settings.order is None else settings.order
    if rows * max(order, 1) > _MOST_STATES:
        raise ValueError(
            f"{rows} outputs of {order} poles each are past the limit of {_MOST_STATES} states; lower nresiduals"
        )
    given = settings.options.frequencies
    name, size = ("bands", len(settings.bands)) if given is None else ("frequencies", len(given))
    # A band takes several frequencies.
    most = (
        _MOST_TERMS[reference is not None] // sum(count**2 for count in groups) // (4 if given is None else 1)
    )
    if size > most:
        raise ValueError(
            f"a design with {size} {name} would run for many minutes, and the limit here is {most}; "
            f"{'join neighbouring bands' if given is None else 'give fewer, or leave frequencies to the design'}"
        )
    requirements = [(count, settings.bands) for count in groups]
    requirements += [
        (len(labels), bands) for labels, bands in acting_together(settings.disturbance_bands).items()
    ]
    check_method(settings.options, form, Workload(system.time, source, order, rows, requirements, reference))


class Problem:
    """One design problem, whose faults have been checked to be visible.

    Parameters
    ----------
    model : FaultModel
        The model.
    settings : Settings
        The keywords. Nothing reads them after this.
    faults : sequence of str
        The faults to see. The model's other faults are decoupled.
    each : bool
        Whether it is enough to see each fault alone.
    remedy : str
        What else the user can do if the faults cannot be seen jointly.
    tolerance : float
        The tolerance of the rank decisions.
    """

    def __init__(
        self,
        model: FaultModel,
        settings: Settings,
        faults: Sequence[str],
        each: bool,
        remedy: str,
        tolerance: float,
    ) -> None:
        self.model, self.faults, self.each, self.time = model, tuple(faults), each, system_of(model).time
        self.bands, self.disturbance_bands = settings.bands, settings.disturbance_bands
        #: What the user fixed of the filter's poles.
        self.order, self.poles, self.decay_rate = settings.order, settings.poles, settings.decay_rate
        self.direct, self._kind = settings.direct, STRUCTURES[settings.structure]
        self.decoupled = [label for label in model.disturbances if label not in self.disturbance_bands]
        self.decoupled += [label for label in model.faults if label not in faults]
        equations = reduce(model, self.decoupled, typical_frequency(self.bands), tolerance)
        self.equations: Equations = equations
        groups = [[fault] for fault in faults] if each else [list(faults)]
        self.requirements = [Requirement(equations.columns(group), self.bands) for group in groups]
        self.disturbances = [
            Requirement(equations.columns(labels), bands)
            for labels, bands in acting_together(self.disturbance_bands).items()
        ]
        obstacles = Obstacles(equations, self.decoupled, self.bands)
        for group in groups:
            if reason := obstacles.structural(group, remedy):
                raise InfeasibleDesignError(reason)
        self.noise, usual = design_noise(equations), default_rate(equations, self.bands)
        #: The decay rate of the shaping poles.
        self.rate = self.decay_rate or usual
        self.observer: Observer = any_observer(equations, self.noise, min(self.rate, usual))
        for group in groups:
            obstacles.bands = settings.fault_bands.get(group[0], self.bands)
            if reason := obstacles.in_bands(self.observer, group, remedy):
                raise InfeasibleDesignError(reason)
        self.options = replace(settings.options, rate=self.rate if self.poles is None else None)
        #: What the design assumed or chose, for its record.
        self.notes = obstacles.caveats(groups)
        #: The rate at which every pole should decay but for those on slow zeros, or None to let the plant's stay slow.
        self.settling_rate: float | None = None

    def settling(self, rate: float) -> "Problem":
        """Return the problem whose filter settles at a rate."""
        problem = copy(self)
        problem.typical_variance = self.typical_variance
        problem.settling_rate = problem.rate = rate
        return problem

    @cached_property
    def orders(self) -> range:
        """The numbers of shaping poles with which the structure sees the faults. The user's must be among them."""
        degree, most = self._kind.orders(self)
        least, most = degree + (not self.direct), min(most, MAX_ORDER)
        observer = "structure='observer' works at any order"
        if self.order is not None and self.order < least:
            raise InfeasibleDesignError(
                f"order {self.order} is too low: no polynomial filter with so few poles ignores the plant's state "
                f"and disturbances and still sees the faults. The least order that works is {least}; {observer}"
            )
        if max(self.order or 0, least) > most:
            raise ValueError(
                f"the polynomial structure needs order {max(self.order or 0, least)} here, and for a plant of "
                f"this size its limit is {most}; {observer}"
            )
        return range(least, most + 1)

    @cached_property
    def least_noise(self) -> float:
        """The least noise variance of any linear filter with unit gain from the faults on the bands."""
        columns = self.equations.columns(self.faults)
        return least_noise(self.observer.source, columns, self.observer.noise, self.bands, self.each)

    @cached_property
    def typical_variance(self) -> float:
        """`least_noise`, with each single frequency counted as a band as wide as the decay rate."""
        points = np.array([low for low, high in self.bands if low == high])
        if points.size == 0:
            return self.least_noise
        source, columns = self.observer.source, self.equations.columns(self.faults)
        near = least_noise_near(source, columns, self.observer.noise, points, self.rate, self.each)
        return self.least_noise + near

    @property
    def whitened_faults(self) -> Array:
        """The faults' responses over the bands, in directions of independent unit noise."""
        return whitened_faults(self.observer, self.equations.columns(self.faults), self.bands, self.rate)

    def _fixed_poles(self) -> Array | None:
        """Return the user's poles, or those for single frequencies, where a search would only slow them down."""
        if self.poles is None and self.options.seed is not None:
            # The alternation moves these itself.
            return plain_poles(self.time, self.bands, self.order or self.orders[0], self.rate)
        if self.poles is not None or intervals(self.bands):
            return self.poles
        frequencies = [low for low, _ in self.bands]
        least = sum(1 if omega in (0, self.time.nyquist) else 2 for omega in frequencies)
        order = max(least, self.orders[0]) if self.order is None else self.order
        least_rate = self.rate if self.settling_rate else 0.0
        rates = [
            max(self.decay_rate or omega * _RESONANT_DECAY or slowest_pole(self.equations), least_rate)
            * 1.000001
            for omega in frequencies
        ]
        self.notes.append(
            f"At a single frequency a slower filter is always better, so the {order} shaping pole(s) were not "
            f"optimised and decay at {min(rates):.3g} 1/s; set decay_rate to change that."
        )
        return resonant_poles(self.time, frequencies, rates, order)

    @cached_property
    def _space(self) -> SearchSpace:
        orders, (structure, innovations) = self.orders, self._kind.build(self)
        slow_rate = 0.0 if self.decay_rate or self.settling_rate else 2 * self.rate
        fixed = self.order, self._fixed_poles()
        return SearchSpace(
            structure, innovations, self.bands, self.rate, self.direct, orders, *fixed, slow_rate
        )

    def space(self, tick: Callable[[], object] = lambda: None) -> SearchSpace:
        """Return the structure, and what is left to search in it. `tick` follows the search."""
        return replace(self._space, tick=tick)
