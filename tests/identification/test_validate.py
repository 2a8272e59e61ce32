import re

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.signal import lfilter

import control_fde as fde
from benchmarks.simulated_logs import regulator, simulate

PLANT = ct.tf([0.4], [1, -0.8], 1, inputs="<valve>", outputs="flow")
MODEL = fde.FaultModel(PLANT, actuator_faults=0, sensor_noise=0.1)
ROWS = np.arange(2000)
WHITE = np.random.default_rng(1).normal(0, 0.1, len(ROWS))
VALVE = np.repeat(np.random.default_rng(2).standard_normal(100), 20)
FLOW = lfilter([0, 0.4], [1, -0.8], VALVE)


def failed(report):
    checks = {name: getattr(report, name) for name in ("size", "whiteness", "outliers", "drift")}
    return {name for name, check in (checks | report.correlation).items() if not check.ok}


def test_an_exact_model_passes_in_a_closed_loop_from_any_start_and_with_gaps():
    feedback, passed = regulator(MODEL.plant, 1), []
    for seed in range(60):
        y, u = (signal[:, 100:] for signal in simulate(MODEL, 700, seed, feedback=feedback))
        if seed % 3 == 0:
            y[:, 5::11] = np.nan
        passed.append(fde.validate(MODEL, (y, u)).ok)
    assert np.mean(passed) >= 0.95


@pytest.mark.parametrize(
    ("flow", "check", "advice"),
    [
        (FLOW + 1.3 * WHITE, "size", "1.3.? times as large.*refine"),
        (FLOW + 0.5 * WHITE, "size", "duller"),
        (1.01 * FLOW + WHITE, "<valve>", "follows '<valve>'"),
        (FLOW + lfilter([0.95, -0.3], [1], WHITE), "whiteness", "not white"),
        (FLOW + WHITE + 0.8 * (ROWS == 900), "outliers", "mark bad readings"),
        (FLOW + WHITE + 0.015, "drift", "offset or a drift"),
    ],
)
def test_each_flaw_fails_its_own_test(flow, check, advice):
    report = fde.validate(MODEL, (flow, VALVE))
    assert not report.ok
    assert failed(report) == {check}
    assert re.search(advice, " ".join(report.notes))


def test_an_identified_model_passes_on_other_logs(rig):
    model = fde.identify(rig(), outputs=["flow", "pressure"], controls="valve")
    assert sum(fde.validate(model, rig(seed=seed)).ok for seed in range(1, 11)) >= 9


def test_the_table_and_the_plot():
    report = fde.validate(MODEL, (FLOW + 2 * WHITE, VALVE))
    page = report._repr_html_()
    assert "<table" in page
    assert "correlation with &lt;valve&gt;" in page
    assert str(report).startswith("The model does not fit these 2000 samples.")
    plot = report.plot()
    assert plot.axes[0, 0].lines[0].get_ydata()[100:] == pytest.approx(20 * WHITE[100:])
    assert [bar.get_x() + bar.get_width() > 1 for bar in plot.axes[2, 0].patches] == [True, *[False] * 4]
    plt.close(plot.figure)
