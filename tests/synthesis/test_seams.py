"""Every goal, with every method and every structure that fits it."""

import re
from functools import cache
from pathlib import Path

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import discrepancies
from control_fde.synthesis.goals.snr import Snr
from control_fde.synthesis.methods.table import METHODS
from control_fde.synthesis.recipes.estimator import AIMS, read_aim
from control_fde.synthesis.settings import read_settings
from control_fde.synthesis.structures import STRUCTURES

MODEL = fde.FaultModel(ct.ss(0.8, 1, 1, 0, 1), actuator_faults=0, sensor_noise=0.5)
BAND = (0, 0.2)
LOG = 9 * np.sin(0.1 * np.arange(100)), np.zeros(100)
#: The keywords of each aim of an estimator.
AIMED = {
    "default": {},
    "beta": {"beta": 0.3},
    "max_error": {"max_error": 0.2},
    "fault_rms": {"fault_rms": 1},
    "tuning": {"tuning": LOG},
}


@cache
def design(goal, method, structure):
    keywords = {"poles": [0.5, 0.6, 0.7], "method": method, "structure": structure}
    if method == "alternating":
        keywords["max_iterations"] = 1
    if goal == "snr":
        return fde.FaultDetectionFilter(MODEL, BAND, **keywords)
    return fde.FaultEstimationFilter(MODEL, BAND, delay=3, **AIMED[goal], **keywords)


def test_every_aim_is_tried():
    assert set(AIMED) == {"default", *AIMS}


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("goal", ["snr", *AIMED])
def test_every_goal_method_and_structure(goal, method, structure):
    form = Snr.form if goal == "snr" else read_aim(AIMED[goal], MODEL, read_settings(MODEL, BAND, {})).form
    if form not in (METHODS[method].forms or [form]) or (method, structure) == ("alternating", "observer"):
        with pytest.raises(ValueError, match=f"method='{method}'"):
            design(goal, method, structure)
        return
    filt, sampled = design(goal, method, structure), design(goal, "sampled", structure)
    errors, leakage = discrepancies(filt)
    assert max(errors.values()) < 1e-3 and leakage < 1e-7
    assert filt.structure == structure and (method == "auto" or filt.method.startswith(method))
    if method == "closed_form":
        # It minimises a mean, so only its bound is the optimum.
        assert filt.bounds[0] == pytest.approx(sampled.bounds[0], rel=2e-3)
    else:
        assert filt.bounds == pytest.approx(sampled.bounds, rel=2e-3)


def test_nothing_goes_round_a_seam():
    package = Path(fde.__file__).parent
    sources = [*(package / "synthesis").rglob("*.py"), package / "analysis" / "performance.py"]
    assert len(sources) > 20
    pattern = re.compile(r"isinstance\((goal|aim|family|structure)\b|hasattr\(")
    assert [path.name for path in sources if pattern.search(path.read_text(encoding="utf-8"))] == []
