"""What a design works out before it optimises: the equations, the noise, the structure and the limits."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..analysis.ceiling import least_noise, least_noise_density
from ..analysis.performance import typical_frequency
from ..errors import InfeasibleDesignError, SolverError
from ..lti.arrays import Array
from ..lti.bands import intervals
from ..model.disturbances import acting_together
from ..model.fault_model import FaultModel, system_of
from ..structure.diagnosability import Diagnosis, default_rate, least_degree, slowest_pole
from ..structure.family import Structure
from ..structure.noise import design_noise
from ..structure.observer import Observer, any_observer
from ..structure.polynomial import Polynomial
from ..structure.reduction import reduce
from .alternating import plain_poles
from .detection import Detection
from .goal import Goal, Requirement
from .poles import PoleSearch
from .settings import MAX_ORDER, Settings
from .starts import band_poles, resonant_poles

# The polynomial structure takes the SVD of a matrix with this many rows at most.
_POLYNOMIAL_ROWS = 2500


class Setup:
    """One design problem, checked to be solvable.

    Parameters
    ----------
    model : FaultModel
        The model.
    settings : Settings
        The keywords.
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
        self.model, self.settings, self.faults, self.each = model, settings, tuple(faults), each
        self.time, self.bands = system_of(model).time, settings.bands
        decoupled = [label for label in model.disturbances if label not in settings.disturbance_bands]
        decoupled += [label for label in model.faults if label not in faults]
        self.equations = equations = reduce(model, decoupled, typical_frequency(self.bands), tolerance)
        groups = [[fault] for fault in faults] if each else [list(faults)]
        self.requirements = [Requirement(equations.columns(group), self.bands) for group in groups]
        self.disturbances = [
            Requirement(equations.columns(labels), bands)
            for labels, bands in acting_together(settings.disturbance_bands).items()
        ]
        diagnosis = Diagnosis(equations, decoupled, self.bands)
        for reason in filter(None, (diagnosis.structural(group, remedy) for group in groups)):
            raise InfeasibleDesignError(reason)
        self.noise = design_noise(equations)
        self.notes: list[str] = []
        self.rate = settings.decay_rate or default_rate(equations, self.bands)
        self.observer = any_observer(
            equations, self.noise, min(self.rate, default_rate(equations, self.bands))
        )
        for reason in filter(None, (diagnosis.in_bands(self.observer, group, remedy) for group in groups)):
            raise InfeasibleDesignError(reason)
        self.polynomial = settings.structure == "polynomial" or (
            settings.structure == "auto" and settings.method == "alternating"
        )
        self._check_order()

    @cached_property
    def least_order(self) -> int:
        """The least number of shaping poles with which the structure sees the faults."""
        groups = [requirement.columns for requirement in self.requirements]
        degree = least_degree(self.equations, groups, self.bands) if self.polynomial else 0
        return degree + (not self.settings.direct)

    @property
    def highest_order(self) -> int:
        """The most shaping poles that the structure can take."""
        rows = len(self.equations.stacked) if self.polynomial else 1
        return min(MAX_ORDER, _POLYNOMIAL_ROWS // rows)

    def _check_order(self) -> None:
        order, observer = self.settings.order, "structure='observer' works at any order"
        if order is not None and order < self.least_order:
            raise InfeasibleDesignError(
                f"order {order} is too low: no polynomial filter with so few poles ignores the plant's state and "
                f"disturbances and still sees the faults. The least order that works is {self.least_order}; {observer}"
            )
        if max(order or 0, self.least_order) > self.highest_order:
            raise ValueError(
                f"the polynomial structure needs order {max(order or 0, self.least_order)} here, and for a plant of "
                f"this size its limit is {self.highest_order}; {observer}"
            )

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
        response = self.observer.source(points)
        faults = response[:, :, self.equations.columns(self.faults)]
        density = least_noise_density(faults, response @ self.observer.noise, self.each).sum()
        return self.least_noise + float(density) * self.rate * self.time.period / 2

    def fixed_poles(self) -> Array | None:
        """Return the user's poles, or those for single frequencies, where a search would only slow them down."""
        settings = self.settings
        if settings.poles is None and settings.seed is not None:
            # The alternation moves these itself.
            return plain_poles(self.time, self.bands, settings.order or self.least_order, self.rate)
        if settings.poles is not None or intervals(self.bands):
            return settings.poles
        frequencies = [low for low, _ in self.bands]
        least = sum(1 if omega in (0, self.time.nyquist) else 2 for omega in frequencies)
        order = max(least, self.least_order) if settings.order is None else settings.order
        rates = [
            (settings.decay_rate or omega / 10 or slowest_pole(self.equations)) * 1.000001
            for omega in frequencies
        ]
        self.notes.append(
            f"At a single frequency a slower filter is always better, so the {order} shaping pole(s) were not "
            f"optimised and decay at {min(rates):.3g} 1/s; set decay_rate to change that."
        )
        return resonant_poles(self.time, frequencies, rates, order)

    def search(self, goal: Goal, tick: Callable[[], object]) -> PoleSearch:
        """Build the structure, and return a search over its poles."""
        sluggish = 0.0 if self.settings.decay_rate else 2 * self.rate
        return PoleSearch(goal, self.structure, self.settings.direct, self.rate, tick, sluggish)

    @cached_property
    def structure(self) -> Structure:
        """The structure, whose own poles decay at the user's rate, or by default at a rate that costs little."""
        if self.polynomial:
            return Polynomial(self.equations, self.observer.noise)
        if self.settings.decay_rate:
            fast_enough = self.observer.source.decay >= self.rate
            return self.observer if fast_enough else Observer(self.equations, self.noise, self.rate)
        observer = self._affordable_observer()
        if observer.source.decay < self.rate:
            self.notes.append(
                f"The plant has slow modes that are costly to speed up, so the filter's slowest pole decays at "
                f"{observer.source.decay:.3g} 1/s; set decay_rate to ask for more."
            )
        return observer

    def _affordable_observer(self) -> Observer:
        """Speeding up a mode notches the faults at its frequency. Slow the observer where that costs a lot."""
        if self.observer.white:
            return self.observer
        goal, poles = Detection(self.requirements, []), band_poles(self.time, self.bands, 3, self.rate)
        observers = [self.observer]
        costs: list[float] = []
        while len(costs) < 4:
            trials = PoleSearch(goal, observers[-1], False, self.rate, lambda: None).best_of([poles])
            costs.append(trials[0].cost if trials else np.inf)
            if (
                observers[-1].white
                or costs[-1] < 3 * self.typical_variance
                or (len(costs) > 1 and costs[-1] > 0.98 * costs[-2])
            ):
                break
            try:
                observers.append(Observer(self.equations, self.noise, observers[-1].rate / 8))
            except SolverError:
                break
        return next(
            observer for observer, cost in zip(observers, costs, strict=False) if cost <= 1.3 * min(costs)
        )
