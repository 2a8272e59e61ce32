"""What an estimator aims at when the user names no aim."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...analysis.reference import Reference
from ...analysis.step import step_response
from ...errors import SolverError
from ...lti.arrays import Array
from ...lti.system import System
from ...model.fault_model import FaultModel
from ...structure.family import Family
from ..goals.tracking import DEFAULT_ERROR, Following, LimitedTracking
from ..goals.unbiased import UnbiasedTracking
from ..methods.sampled import Outcome
from ..problem import Problem
from ..result import Design
from ..search.delay import candidate_delays, first_serving
from ..search.poles import PoleSearch, SearchSpace
from ..search.starts import stable_enough
from ..settings import Settings, UnbiasedPoles
from .aims import Aim, Limited, remedies

_AIM = f"an estimation error of {DEFAULT_ERROR:.0%}"
_GIVEN_UP = "To reach its error, this filter may misread a constant fault by as much, and may settle slowly."
#: The settling time, in units of 1 / (the top of the bands in rad/s).
SETTLING = 50
# After twice that time a step is within this share, and a search's rough filter should be within the second.
_TAIL, _ROUGH_TAIL = 0.03, 0.024
# Clustered poles, or a huge transient, can take longer. The slowest poles are then made this many times as fast.
_FASTER = (1.15, 1.35, 1.6, 2.0, 2.5, 3.2)
# Where that raises the cost by this factor, a descent of this many evaluations wins some of it back.
_COSTLY, _SHORT_DESCENT = 1.3, 8
# A noise gain of this many floors is worth a note, and one of this many a warning.
_NOISY, _VERY_NOISY = 10, 100
# Nobody asked for the last few per cent of the noise, so a descent ends once it gains less than this share.
_STAGNATION = 0.06
# Where the default error is out of reach, the filter takes this many times the least error, which saves most of
# the noise.
_SLACK = 1.1
# Past this error, dropping the demands on constants and on settling does not bring the default within reach.
_RESCUE = 0.2
# Past this error an estimate is of no use.
_USABLE = 0.9


def _floors(design: Design) -> float:
    """Return the noise gain in floors, or 0 where the model declares no noise."""
    figures = design.performance
    return figures.noise_gain / (figures.noise_floor or np.inf) if design.problem.model.noise else 0.0


def _noted(design: Design, note: str) -> Design:
    return replace(design, performance=replace(design.performance, notes=(*design.performance.notes, note)))


def _misses(design: Design) -> bool:
    return (design.performance.estimation_error or 0.0) > DEFAULT_ERROR * (1 + 1e-4)


def _advice(design: Design) -> str:
    assert design.reference is not None
    return f"{remedies(design.problem, design.reference)}, or choose the trade with max_error or beta"


def _cost(design: Design) -> str:
    return f"{_AIM} costs {_floors(design):.0f} times the floor of the noise gain; {_advice(design)}"


def _tail(faults: System, top: float, lag: float) -> float:
    """Return how far the estimate of a unit step still is from 1, after twice the settling time."""
    times, values = step_response(faults)
    return float(np.abs(values[times >= 2 * SETTLING / top + lag] - np.eye(len(faults.D))).max(initial=0.0))


class DefaultError(Limited):
    """The least noise at the default error, or at about the least error where that is out of reach."""

    price = 1e10
    _goal: type[LimitedTracking] = LimitedTracking

    def __init__(self, model: FaultModel, settings: Settings) -> None:
        super().__init__(DEFAULT_ERROR, model, settings)

    def _limited(self, problem: Problem, reference: Reference, limit: float, price: float) -> LimitedTracking:
        faults, variance = problem.requirements[0], problem.typical_variance
        return self._goal(faults, problem.disturbances, reference, variance, limit, price)

    def goal(self, problem: Problem, reference: Reference) -> LimitedTracking:
        """Return the goal with the default error."""
        return self._limited(problem, reference, self.limit, self.price)

    def fallback(self, problem: Problem, goal: Following, outcome: Outcome) -> Following | None:
        """Give up the last few per cent of accuracy."""
        error = outcome.best.shortfall
        limit = min(_SLACK * error, (1 + error) / 2) if error < 1.001 else _SLACK * error
        return self._limited(problem, goal.reference, limit, Limited.price)

    def _serving_delay(self, problem: Problem, reference: Reference) -> str:
        """Name a delay at which the default error is met with tolerable noise."""
        space = problem.space()
        delays = [delay for delay in candidate_delays(space) if delay > reference.delay]
        goals = [self.goal(problem, replace(reference, delay=delay)) for delay in delays]
        least = (1 - self.limit) ** 2 * problem.typical_variance
        goal = first_serving(space, goals, _NOISY**2 * least, _VERY_NOISY**2 * least)
        if goal is None:
            return "No delay was found to bring it within reach at a tolerable noise"
        unit = "samples" if problem.time.discrete else "s"
        return f"With delay={goal.reference.delay} ({unit}) it is within reach"

    def caveat(self, design: Design) -> str | None:
        """Warn where the default error is out of reach, or very noisy."""
        reference, error = design.reference, design.performance.estimation_error
        assert reference is not None
        if not _misses(design):
            return _cost(design) if _floors(design) >= _VERY_NOISY else None
        named = reference.is_delay and not reference.free
        delay = f". {self._serving_delay(design.problem, reference)}" if named else ""
        return f"{_AIM} is out of reach, and this filter has {error:.0%}; {_advice(design)}{delay}"

    def _solved(self, solve: Callable[[Aim], Design]) -> Design:
        return solve(self)

    def design(self, solve: Callable[[Aim], Design]) -> Design:
        """Design, and note where the default error is noisy."""
        design = self._solved(solve)
        noisy = _NOISY < _floors(design) < _VERY_NOISY and not _misses(design)
        return _noted(design, f"A{_cost(design)[1:]}.") if noisy else design


class Unbiased(DefaultError):
    """The default error, with constant faults read right, and with a settling time that suits the bands."""

    _goal = UnbiasedTracking

    def __init__(self, model: FaultModel, settings: Settings) -> None:
        super().__init__(model, settings)
        self._plain, self._top = DefaultError(model, settings), settings.bands[-1][1]
        # The user's own decay rate stands, and a band of constants alone sets no time.
        self._rate = 0.0 if settings.decay_rate else np.log(50) * self._top / SETTLING

    def posed(self, problem: Problem) -> Problem:
        """Prescribe the decay."""
        return problem.settling(self._rate) if self._rate else problem

    def goal(self, problem: Problem, reference: Reference) -> LimitedTracking:
        """Return the goal with the default error. Its demands make a search longer, so that ends sooner."""
        goal = super().goal(problem, reference)
        if problem.order is None:
            goal.stagnation = _STAGNATION
        return goal

    def revised(self, space: SearchSpace, goal: Following, outcome: Outcome) -> Family | None:
        """Return faster poles, if a step has a long tail and they cure it."""

        def tail(family: Family, K: Array) -> float:
            return _tail(family.realize(K).columns(goal.faults[0].columns), self._top, goal.lag)

        free = self._rate and space.poles is None and goal.reference.is_delay
        if not free or outcome.best.shortfall >= 1 or tail(outcome.family, outcome.best.K) <= _TAIL:
            return None
        for speed in _FASTER:
            search = PoleSearch(goal, replace(space, rate=speed * self._rate))
            trials = search.best_of(
                [stable_enough(space.time, outcome.family.basis.poles, search.space.rate)]
            )
            if trials and tail(trials[0].family, trials[0].relaxation.K) <= _ROUGH_TAIL:
                if trials[0].cost > _COSTLY * outcome.cost:
                    trials.insert(0, search.improve(trials[0], _SHORT_DESCENT))
                return next(t.family for t in trials if tail(t.family, t.relaxation.K) <= _ROUGH_TAIL)
        return None

    def _solved(self, solve: Callable[[Aim], Design]) -> Design:
        """Design, and give up both demands where they cannot be met, or where they put the error out of reach."""
        try:
            design = solve(self)
        except SolverError:
            return _noted(solve(self._plain), _GIVEN_UP)
        reference, error = design.reference, design.performance.estimation_error or 0.0
        assert reference is not None
        tail = _tail(design.faults, self._top, reference.lag) if self._rate and reference.is_delay else 0.0
        if error >= 1 or (_misses(design) and (error < _RESCUE or design.problem.order is not None)):
            with suppress(SolverError):
                plain = solve(self._plain)
                # A filter that is worse than none in the bands is kept only for constants, if nothing serves more.
                serves = (plain.performance.estimation_error or 0.0) < _USABLE
                if not _misses(plain) or (error >= 1 and (serves or tail > _TAIL)):
                    return _noted(plain, _GIVEN_UP)
        if tail > _TAIL:
            design = _noted(design, f"After twice the usual settling time, a step is still {tail:.0%} off.")
        return replace(design, poles=design.poles.view(UnbiasedPoles))


def default_aim(model: FaultModel, settings: Settings) -> Aim:
    """Return the aim where the user names none. Poles, frequencies or a method of the paper keep their optimum."""
    options = settings.options
    own_poles = settings.poles is not None and not isinstance(settings.poles, UnbiasedPoles)
    explicit = (
        own_poles or options.frequencies is not None or options.method in ("alternating", "closed_form")
    )
    return (DefaultError if explicit or settings.bands[0][0] > 0 else Unbiased)(model, settings)
