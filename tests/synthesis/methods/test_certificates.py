"""A false bound is found out, and `method` names what made the filter."""

import copy
import pickle
from dataclasses import replace

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep
from control_fde.analysis.performance import measure
from control_fde.solvers.picos_solver import Picos
from control_fde.structure.family import Family
from control_fde.synthesis import result
from control_fde.synthesis.goals.snr import Snr
from control_fde.synthesis.goals.tracking import LimitedTracking, Tracking
from control_fde.synthesis.methods import residuals, table
from control_fde.synthesis.methods.name import MethodName, joined_names
from control_fde.synthesis.problem import Problem

TURBINE = {"plant": fde.examples.turbine(), "bands": (0, 2), "poles": [0.8, 0.7]}
PROCESS = {"plant": fde.examples.power_system("process"), "bands": (0, 3), "poles": [0.5] * 2}
DESIGNS = {
    "detector": lambda **method: fde.FaultDetectionFilter(**TURBINE, **method),
    "estimator": lambda **method: fde.FaultEstimationFilter(**TURBINE, beta=0.5, **method),
    "limited estimator": lambda **method: fde.FaultEstimationFilter(
        **TURBINE, max_error=0.7, delay=10, **method
    ),
    "bank": lambda **method: fde.FaultIsolationFilter(**PROCESS, **method),
}


def inflated(function, factor):
    def falsified(*arguments):
        found = function(*arguments)
        return replace(found, bound=factor * found.bound)

    return falsified


@pytest.mark.parametrize(
    ("design", "method", "factor"),
    [
        *((design, "sampled", 10) for design in DESIGNS),
        ("detector", "auto", 1.01),
        ("detector", "gkyp", 1.001),
        ("estimator", "gkyp", 1.001),
        ("estimator", "sampled", np.nan),
    ],
)
def test_a_false_bound_is_an_error(design, method, factor, monkeypatch):
    for goal in (Snr, Tracking, LimitedTracking):
        monkeypatch.setattr(goal, "relax", inflated(goal.relax, factor))
    with pytest.raises(fde.SolverError, match="past the bound"):
        DESIGNS[design](method=method)


@pytest.mark.parametrize("design", DESIGNS)
def test_auto_leaves_lmis_with_a_false_bound(design, monkeypatch):
    true = DESIGNS[design]()
    monkeypatch.setattr(table, "gkyp", inflated(table.gkyp, 10))
    filt = DESIGNS[design]()
    assert (true.method, filt.method) == ("gkyp", "sampled")
    assert filt.bounds == pytest.approx(true.bounds, rel=1e-3)


def test_a_measured_cost_below_the_bound_is_an_error(monkeypatch):
    measured_cost = Snr.measured_cost
    monkeypatch.setattr(Snr, "measured_cost", lambda *arguments: 0.99 * measured_cost(*arguments))
    with pytest.raises(fde.SolverError, match="past the bound"):
        DESIGNS["detector"]()


@pytest.mark.parametrize(
    ("design", "figure", "factor", "flaw"),
    [
        ("detector", "noise_gain", 1.002, "its noise gain is"),
        ("detector", "fault_gain", 0.998, "its fault gain is"),
        ("detector", "leakage", np.nan, "lets nan of the controls"),
        ("estimator", "estimation_error", 1.002, "its estimation error is"),
    ],
)
def test_a_measurement_that_disagrees_is_an_error(design, figure, factor, flaw, monkeypatch):
    def off(*arguments):
        record = measure(*arguments)
        return replace(record, **{figure: factor * getattr(record, figure)})

    monkeypatch.setattr(result, "measure", off)
    with pytest.raises(fde.SolverError, match=flaw):
        DESIGNS[design](method="sampled")


def test_a_filter_that_leaks_or_is_too_slow_is_an_error(monkeypatch):
    realize = Family.realize

    def leaking(*arguments):
        whole = realize(*arguments)
        return replace(whole, B=whole.B * (1 + 1e-5 * np.arange(whole.B.shape[1])))

    with monkeypatch.context() as patch:
        patch.setattr(Family, "realize", leaking)
        with pytest.raises(fde.SolverError, match="of the controls or disturbances through"):
            DESIGNS["detector"](method="sampled")
    monkeypatch.setattr(Problem, "_fixed_poles", lambda problem: np.array([0.95, 0.7]))
    with pytest.raises(fde.SolverError, match=r"slowest pole decays at 0\.51"):
        DESIGNS["detector"](method="sampled", decay_rate=1)


def test_the_default_estimator_and_a_reference_go_by_the_lmis(monkeypatch):
    # With no sampled filter to fall back on.
    monkeypatch.delattr(table, "sampled")
    model = fde.examples.power_system("sensor")
    lag = ct.tf(0.8, [1, -0.5, 0.1], 0.1)
    for keywords, level in (({"delay": 5}, 1), ({"reference": lag}, 0.8 / 0.6)):
        filt = fde.FaultEstimationFilter(model, (0, 3), order=2, **keywords)
        assert str(filt.method) == "gkyp" and filt.performance.gap < 1e-3
        steady = Sweep(filt).channel(np.array([1e-9]), model.faults).item()
        assert steady.real == pytest.approx(level, abs=1e-6)


@pytest.mark.parametrize("name", ["turbine", "process", "sensor", "all"])
def test_default_detectors_of_the_papers_plants_are_the_solution_of_the_lmis(name, monkeypatch):
    solved, call = [], Picos.__call__
    monkeypatch.setattr(Picos, "__call__", lambda *arguments: solved.append(1) or call(*arguments))
    monkeypatch.delattr(residuals, "_starts")
    study = fde.examples.scenario(name)
    filt = fde.FaultDetectionFilter(study.model, study.bands)
    assert solved and str(filt.method) == "gkyp"
    sweep = Sweep(filt)
    assert (sweep.fault_gain(filt.bands, False) / sweep.noise_gain()) ** 2 > 0.999 * filt.bounds[1]


@pytest.mark.parametrize(("solver", "named"), [(None, "the built-in solver"), ("cvxopt", "cvxopt")])
def test_later_steps_show_in_the_method_which_still_compares_as_its_name(solver, named):
    # One residual must serve three faults that point three ways.
    plant = ct.ss(0.5 * np.eye(2), [[1, -0.5, -0.6], [0, 0.9, -0.8]], np.eye(2), 0, 1)
    model = fde.FaultModel(plant, faults=[0, 1, 2], sensor_noise=0.1)
    filt = fde.FaultDetectionFilter(
        model, (0, 0.5), poles=[0.5], sensitivity="each", nresiduals=1, solver=solver
    )
    for method in (filt.method, pickle.loads(pickle.dumps(filt)).method, copy.deepcopy(filt).method):
        assert method == "gkyp" and method in {"gkyp", "sampled"}
        assert str(method).startswith("gkyp, then") and str(method).endswith(f"convex steps of {named}")
        assert named in repr(method)
    assert str(filt.method) in str(filt)


def test_a_banks_method_counts_the_members_with_later_steps():
    method = joined_names([MethodName("gkyp", "more"), "sampled", "gkyp"])
    assert (method, str(method)) == ("gkyp, sampled", "gkyp, sampled, then more in 1 of 3 members")
    assert str(joined_names(["gkyp", "gkyp"])) == "gkyp"
