"""What a user can ask of an estimator. Each aim reads its keyword, and poses its goal for a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from ...analysis.reference import Reference
from ...arguments import number
from ...errors import InfeasibleDesignError
from ...model.fault_model import FaultModel
from ...structure.family import Family
from ..goals.tracking import Following, LimitedTracking, Tracking
from ..methods.sampled import Outcome
from ..problem import Problem
from ..result import Design
from ..search.poles import SearchSpace
from ..settings import Settings


class Aim(ABC):
    """An aim is made from the value of its keyword, the model and the settings, which it checks."""

    #: The form of its goals, by which a method that does not fit is refused at once.
    form = Tracking.form
    #: Whether the noise has a weight in the cost.
    weighs_noise = True
    #: Whether it is enough that each fault can be seen alone, in bands that may be its own.
    each = False

    def posed(self, problem: Problem) -> Problem:
        """Return the problem with what the aim asks of the filter's poles."""
        return problem

    @abstractmethod
    def goal(self, problem: Problem, reference: Reference) -> Following:
        """Return the goal of following a reference."""

    def fallback(self, problem: Problem, goal: Following, outcome: Outcome) -> Following | None:
        """Return a goal to take instead of one whose limits the best filter missed, or raise, or return None."""
        return None

    def revised(self, space: SearchSpace, goal: Following, outcome: Outcome) -> Family | None:
        """Return other poles to design with, where the best filter has a flaw that its cost does not show."""
        return None

    def design(self, solve: Callable[["Aim"], Design]) -> Design:
        """Return the design, given the function that solves for an aim."""
        return solve(self)

    def caveat(self, design: Design) -> str | None:
        """Return what the user should be warned of."""
        return None


class Weighted(Aim):
    """The least sum of the noise variance and the squared error, with the weights β and 1 − β."""

    def __init__(self, beta: Any, model: FaultModel, settings: Settings) -> None:
        self.beta = number(beta, "beta")
        if not 0 <= self.beta <= 1:
            raise ValueError(
                f"beta must lie in [0, 1], not {self.beta:g}; 0 ignores the noise and 1 ignores the error"
            )
        self.weighs_noise = self.beta > 0

    def goal(self, problem: Problem, reference: Reference) -> Following:
        """Return the weighted goal."""
        return Tracking(
            problem.requirements[0], problem.disturbances, reference, problem.typical_variance, self.beta
        )


class Limited(Aim):
    """The least noise at a limit on the error."""

    #: What a unit of error past the limit costs, in floors of noise variance.
    price = 1e19

    def __init__(self, max_error: Any, model: FaultModel, settings: Settings) -> None:
        self.limit = number(max_error, "max_error")
        if not 0 < self.limit < 1:
            raise ValueError(
                f"max_error is a relative error and must lie between 0 and 1, not {self.limit:g}"
            )
        if settings.options.seed is not None:
            raise ValueError(
                "a random start does not meet a limit on the error; give beta, or leave start to be the convex design"
            )

    def goal(self, problem: Problem, reference: Reference) -> Following:
        """Return the goal with the limit."""
        faults, variance = problem.requirements[0], problem.typical_variance
        return LimitedTracking(faults, problem.disturbances, reference, variance, self.limit, self.price)

    def fallback(self, problem: Problem, goal: Following, outcome: Outcome) -> Following | None:
        """Raise, since the limit is the user's own."""
        raise InfeasibleDesignError(
            f"max_error={self.limit:g} is out of reach: with {outcome.family.basis.order} shaping poles and "
            f"delay={goal.reference.delay:g} the least error is {outcome.best.shortfall:.3g}; "
            f"{remedies(problem, goal.reference)}, or raise max_error"
        )


def remedies(problem: Problem, reference: Reference) -> str:
    """Return the changes that make an estimator more accurate, or quieter."""
    options = (
        [] if reference.free else ["try another delay" if reference.delay else "allow a delay (delay='auto')"]
    )
    if not reference.is_delay:
        options = ["give the reference more lag"]
    if problem.order is not None:
        options.append("leave the order and the poles to the design")
    if problem.time.discrete and not problem.direct:
        options.append("set strictly_proper=False")
    return ", ".join([*options, "narrow the bands"])
