import numpy as np
import pytest

import control_fde as fde
from control_fde.solvers import interior_point
from control_fde.synthesis.detection import Detection
from control_fde.synthesis.estimator_search import Aim
from control_fde.synthesis.mean_square import MeanSquare
from control_fde.synthesis.poles import _Chart
from control_fde.synthesis.settings import read_settings
from control_fde.synthesis.setup import Setup

GOALS = {
    "detection": lambda setup: Detection(setup.requirements, []),
    "beta": lambda setup: Aim(0.5, None, 8).goal(setup, 8),
    "max_error": lambda setup: Aim(None, 0.5, 8).goal(setup, 8),
    "mean square": lambda setup: MeanSquare.of(Aim(0.5, None, 8).goal(setup, 8), 1.0),
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("structure", ["polynomial", "observer"])
def test_the_multipliers_give_the_gradient_of_the_cost(goal, structure):
    model = fde.examples.turbine()
    settings = read_settings(model, (0, 2), {"structure": structure, "decay_rate": 0.2})
    setup = Setup(model, settings, model.faults, False, "", 1e-10)
    search = setup.search(GOALS[goal](setup), lambda: None)
    (start,) = search.best_of([np.array([0.7, 0.8 + 0.2j, 0.5, 0.8 - 0.2j, 0.6])])
    chart = _Chart(setup.time, start.family.basis.sections, setup.rate)

    def log_cost(x):
        return np.log(
            search.goal.relax(search._moved(chart, x), start.points, interior_point.solve, 1e-8).bound
        )

    differences = [(log_cost(step) - log_cost(-step)) / 2e-3 for step in 1e-3 * np.eye(5)]
    assert search._gradient(chart, np.zeros(5), start) == pytest.approx(differences, rel=0.03, abs=3e-3)
