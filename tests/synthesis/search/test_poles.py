import numpy as np
import pytest

import control_fde as fde
from benchmarks.repeatability import nudged
from control_fde.analysis.reference import Reference
from control_fde.solvers import interior_point
from control_fde.synthesis.goals.snr import Snr
from control_fde.synthesis.goals.tracking import LimitedTracking, Tracking
from control_fde.synthesis.goals.unbiased import UnbiasedTracking
from control_fde.synthesis.problem import Problem
from control_fde.synthesis.search.poles import PoleCoordinates, PoleSearch
from control_fde.synthesis.settings import read_settings

GOALS = {
    "detection": lambda faults, *_: Snr([faults], [], 1),
    "beta": lambda *common: Tracking(*common, 0.5),
    "beta=0": lambda *common: Tracking(*common, 0.0),
    "unbiased": lambda *common: UnbiasedTracking(*common, 0.5, 1e19),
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


@pytest.mark.parametrize(
    "keywords",
    [{"order": 5, "beta": 0}, {"order": 6, "beta": 0}, {"order": 2, "delay": 15, "max_error": 0.3}],
)
def test_rounding_errors_in_the_plant_do_not_move_the_search(keywords):
    first, second = (
        fde.FaultEstimationFilter(nudged(fde.examples.turbine(), seed), (0, 2), method="sampled", **keywords)
        for seed in (0, 1)
    )
    assert not np.array_equal(first.model.plant.A, second.model.plant.A)
    assert first.shaping_poles == pytest.approx(second.shaping_poles, abs=1e-6)
    assert first.bounds == pytest.approx(second.bounds, rel=1e-3)
    # The descent ends where rounding is about to cost the filter a pole, and the certificate must survive that.
    assert first.performance.gap <= 1e-3
