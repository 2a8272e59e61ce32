"""What an estimator aims at when the user names no aim."""

import numpy as np

from ...model.fault_model import FaultModel
from ..goals.tracking import DEFAULT_ERROR, Following, LimitedTracking
from ..methods.sampled import Outcome
from ..problem import Problem
from ..result import Design
from ..settings import Settings
from .aims import Limited, remedies

# A noise gain past this many floors is worth a warning.
_FAR_FROM_FLOOR = 10


class DefaultAim(Limited):
    """The least noise at the default error, or at about the least error where that is out of reach."""

    price = 1e10

    def __init__(self, model: FaultModel, settings: Settings) -> None:
        super().__init__(DEFAULT_ERROR, model, settings)

    def fallback(self, problem: Problem, goal: Following, outcome: Outcome) -> Following | None:
        """Give up the last few per cent of accuracy, which cost nearly all of the noise."""
        error, variance = outcome.best.shortfall, problem.typical_variance
        limit = min(1.1 * error, (1 + error) / 2)
        return LimitedTracking(
            goal.faults[0], goal.disturbances, goal.reference, variance, limit, Limited.price
        )

    def caveat(self, design: Design) -> str | None:
        """Say where the default error is out of reach, or costs much noise."""
        assert design.reference is not None
        figures, aim = design.performance, f"an estimation error of {DEFAULT_ERROR:.0%}"
        error, floors = figures.estimation_error or 0.0, figures.noise_gain / (figures.noise_floor or np.inf)
        advice = f"{remedies(design.problem, design.reference)}, or choose the trade with max_error or beta"
        if error > DEFAULT_ERROR * (1 + 1e-4):
            return f"{aim} is out of reach, and this filter has {error:.0%}; {advice}"
        if design.problem.model.noise and floors > _FAR_FROM_FLOOR:
            return f"{aim} costs {floors:.0f} times the floor of the noise gain; {advice}"
        return None
