import control as ct
import pytest

import control_fde as fde

PLANT = ct.ss(0.5, 1, [[1], [1]], 0, 0.1, inputs="valve", outputs=["left", "right"])
MODEL = fde.FaultModel(PLANT, sensor_faults=[0, 1], sensor_noise=0.1)
KINDS = [
    (fde.FaultDetectionFilter, {}),
    (fde.FaultEstimationFilter, {"beta": 0.5}),
    (fde.FaultIsolationFilter, {}),
]


@pytest.mark.parametrize(("kind", "keywords"), KINDS)
def test_outputs_label_the_filter_and_its_channels(kind, keywords):
    filt = kind(MODEL, (0, 1), poles=[0.8], outputs=("a", "b"), method="sampled", **keywords)
    assert filt.output_labels == filt.fault_response.output_labels == ["a", "b"]
    assert ct.interconnect([PLANT, filt], inputs="valve", outputs=["a", "b"]).noutputs == 2


@pytest.mark.parametrize(
    ("outputs", "error", "message"),
    [
        ("a", ValueError, "names 1 signal.*has 2"),
        (3, ValueError, "names 3 signal.*has 2"),
        (["a", "a"], ValueError, "'a' twice"),
        (["a", "b.c"], ValueError, "no dot"),
        (["left", "right"], ValueError, "picks no sensors"),
        ([0, 1], TypeError, "list of labels"),
    ],
)
def test_bad_outputs_are_refused(outputs, error, message):
    with pytest.raises(error, match=message):
        fde.FaultDetectionFilter(MODEL, (0, 1), outputs=outputs)
