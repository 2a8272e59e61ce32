"""What a released version stored opens today, and computes what it computed then."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_fde as fde
from tests.stored.samples import observe

STORED = sorted(Path(__file__).parent.glob("version_*/*.pickle"))
each_stored = pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")


def assert_same(value, expected, name):
    try:
        numeric = np.asarray(expected).dtype.kind == "f"
    except ValueError:
        numeric = False
    if numeric:
        size = np.abs(expected)[np.isfinite(expected)].max(initial=0)
        np.testing.assert_allclose(value, expected, rtol=1e-7, atol=1e-9 * size, err_msg=name)
    else:
        assert value == expected, name


def test_the_first_format_has_a_sample_of_every_class_that_it_could_store():
    kinds = {type(pickle.loads(path.read_bytes())) for path in STORED if path.parent.name == "version_1"}
    filters = {fde.FaultDetectionFilter, fde.FaultEstimationFilter, fde.FaultIsolationFilter}
    responses = {fde.MonitorResponse, fde.BankResponse, fde.EstimateResponse, fde.TradeoffResponse}
    assert kinds >= {fde.FaultModel, fde.Analysis, fde.Monitor, fde.BankMonitor} | filters | responses


@each_stored
@pytest.mark.parametrize("stored_again", [False, True], ids=["opened", "stored_again"])
def test_a_stored_object_computes_what_it_did(path, stored_again):
    item = pickle.loads(path.read_bytes())
    seen = observe(pickle.loads(pickle.dumps(item)) if stored_again else item)
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        assert_same(seen[name], expected, name)


@each_stored
def test_a_stored_object_prints_plots_and_exports(path):
    item = pickle.loads(path.read_bytes())
    assert str(item) and repr(item)
    if hasattr(item, "plot"):
        assert item.plot().figure is plt.gcf()
    if hasattr(item, "to_pandas"):
        assert len(item.to_pandas()) == len(item.time)
    if hasattr(item, "to_c") and getattr(item, "dt", True):
        assert "stored_step" in item.to_c("stored")
