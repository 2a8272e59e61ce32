"""Monitors as python-control's systems, and monitors that the first release stored."""

import pickle
import pickletools
from pathlib import Path

import control as ct
import numpy as np
import pytest

import control_fde as fde
from tests.stored.samples import log as stored_log

STORED = Path(__file__).parents[1] / "stored" / "version_1"


@pytest.fixture(scope="module")
def bank(tanks):
    return fde.FaultIsolationFilter(tanks, (0, 2), poles=[0.8, 0.7], method="sampled")


def assert_block_equals_run(monitor, y, u):
    block = pickle.loads(pickle.dumps(monitor.to_iosys("guard")))
    outputs = ct.input_output_response(block, 0.1 * np.arange(y.shape[1]), np.vstack([y, u])).y
    response = monitor.run(y, u, resume=False)
    np.testing.assert_allclose(outputs[0], response.statistic, atol=1e-8)
    np.testing.assert_array_equal(outputs[1], response.alarm)
    np.testing.assert_array_equal(outputs[2:], getattr(response, "suspects", outputs[:0]))
    assert 0 < response.alarm.mean() < 1


@pytest.mark.parametrize("kind", ["detector", "bank"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"window": 1},
        {"start": "steady", "holdoff": 5, "window": 7, "max_gap": 1, "operating_point": ([1, 2], 3)},
    ],
)
def test_a_block_gives_what_run_gives(request, tanks, record, kind, keywords):
    monitor = request.getfixturevalue(kind).monitor(**keywords)
    monitor.step([9, 9], 9)  # its zero state is fresh all the same
    assert_block_equals_run(monitor, *record(tanks, 120, leak=2.0 * (np.arange(120) >= 80)))


def test_a_banks_outputs_are_not_wired_into_the_plants_faults(bank, tanks):
    block = bank.monitor().to_iosys()
    assert block.output_labels == ["statistic", "alarm", "suspect_leak", "suspect_fault_pump"]
    loop = ct.interconnect(
        [tanks.plant, block], inputs="leak", outputs=block.output_labels, check_unused=False
    )
    assert ct.input_output_response(loop, 0.1 * np.arange(40), 1).y[1:, -1].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "call",
    [
        lambda plant, monitor: ct.interconnect([plant, monitor], inputs="pump", outputs="alarm"),
        lambda plant, monitor: ct.interconnect([plant, monitor], connections=[[(1, 0), (0, 0)]]),
        lambda plant, monitor: ct.series(plant, monitor),
        lambda plant, monitor: ct.series(monitor, plant),
        lambda plant, monitor: ct.parallel(plant, monitor),
    ],
)
def test_python_control_is_told_of_to_iosys(detector, bank, tanks, call):
    for filt in (detector, bank):
        with pytest.raises((TypeError, AttributeError), match=r"pass its \.to_iosys\(\)"):
            call(tanks.plant, filt.monitor())


@pytest.mark.parametrize("path", sorted(STORED.glob("*monitor.pickle")), ids=lambda path: path.stem)
def test_a_monitor_of_the_first_release_has_every_new_call(path):
    monitor, (y, u) = pickle.loads(path.read_bytes()), stored_log(120)
    assert_block_equals_run(monitor, 10 * y * (np.arange(120) >= 50), u)
    assert monitor.run(y, u, resume=False).score(np.arange(120) // 10 == 5).faults == 1
    assert "const float *in" in monitor.to_c("old", "float") and "Window" in monitor._repr_html_()
    for item in (monitor, monitor.run(y, u)):
        names = {value for _, value, _ in pickletools.genops(pickle.dumps(item)) if isinstance(value, str)}
        modules = {
            name.rpartition(".")[2]
            for name in names
            if name.startswith(("control_fde.mon", "control_fde.lti"))
        }
        assert modules <= {"monitor", "bank", "response", "bank_response"}


@pytest.mark.parametrize("name", ["response", "dated_response", "bank_response", "estimates"])
def test_a_response_of_the_first_release_has_every_new_call(name):
    response = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    assert (response.index, response.filled) == (None, 0) and "<table>" in response._repr_html_()
    if name != "estimates":
        assert response.score((np.arange(90) >= 50) & (np.arange(90) < 70)).found == 1
