import numpy as np
import pytest

import control_fde as fde
from control_fde.analysis.reference import Reference
from control_fde.solvers import interior_point
from control_fde.synthesis.goals.snr import Snr
from control_fde.synthesis.goals.tracking import LimitedTracking, Tracking
from control_fde.synthesis.problem import Problem
from control_fde.synthesis.search.poles import PoleCoordinates, PoleSearch
from control_fde.synthesis.settings import read_settings

GOALS = {
    "detection": lambda faults, *_: Snr([faults], [], 1),
    "beta": lambda *common: Tracking(*common, 0.5),
    "max_error": lambda *common: LimitedTracking(*common, 0.5, 1e19),
    "least squares": lambda *common: Tracking(*common, 0.5).smoothed(),
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("structure", ["polynomial", "observer"])
def test_the_multipliers_give_the_gradient_of_the_cost(goal, structure):
    model = fde.examples.turbine()
    settings = read_settings(model, (0, 2), {"structure": structure, "decay_rate": 0.2})
    problem = Problem(model, settings, model.faults, False, "", 1e-10)
    common = problem.requirements[0], [], Reference.delayed(problem.time, 1, 8), problem.typical_variance
    search = PoleSearch(GOALS[goal](*common), problem.space())
    (start,) = search.best_of([np.array([0.7, 0.8 + 0.2j, 0.5, 0.8 - 0.2j, 0.6])])
    chart = PoleCoordinates(problem.time, start.family.basis.sections, problem.rate)

    def log_cost(x):
        return np.log(
            search.goal.relax(
                search.space.family_of(chart.sections(x)), start.points, interior_point.solve, 1e-8
            ).bound
        )

    differences = [(log_cost(step) - log_cost(-step)) / 2e-3 for step in 1e-3 * np.eye(5)]
    assert search._gradient(chart, np.zeros(5), start) == pytest.approx(differences, rel=0.03, abs=3e-3)
