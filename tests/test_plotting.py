"""What the plots draw, and that they behave as python-control's do."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_fde as fde

FAULT = r"_leak $\nonsense{$"


@pytest.fixture(scope="module")
def model():
    plant = ct.ss(0.9, [[0.1, 0.1, 0.1]], 1, 0, 0.1, inputs=["pump", "waves", FAULT], outputs="level")
    return fde.FaultModel(plant, disturbances="waves", faults=FAULT, sensor_noise=0.01)


@pytest.fixture(scope="module")
def filters(model):
    common = {"poles": [0.7] * 4, "method": "sampled", "disturbance_bands": {"waves": (6, 9)}}
    return (
        fde.FaultDetectionFilter(model, [(0, 1), (2, 2)], **common),
        fde.FaultEstimationFilter(model, (0, 1), max_error=0.1, delay=5, **common),
    )


@pytest.fixture(scope="module")
def log():
    return 1.0 * (np.arange(400) % 200 >= 100), np.zeros(400)


def curves(plot):
    return {line.get_label(): line.get_data() for line in plot.lines[0, 0]}


def legend(plot):
    return [text.get_text() for text in plot.legend.get_texts()]


def test_gains_are_those_of_the_filter_on_the_plant(filters, model):
    detector, estimator = filters
    plot = detector.plot()
    for label, column in (("waves", 1), (FAULT, 2), ("noise", 3)):
        omega, gain = curves(plot)[f"from {label}"]
        z = np.exp(0.1j * omega)
        np.testing.assert_allclose(
            gain, np.abs(detector(z)[0, 0] * model.plant(z)[0, column]), rtol=1e-6, atol=1e-9
        )
    shaded = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in plot.axes[0, 0].patches]
    np.testing.assert_allclose(shaded, [(omega[0], 1), (2, 2), (6, 9)])
    assert isinstance(plot, ct.ControlPlot) and plot.axes[0, 0].get_xlabel() == "Frequency [rad/s]"
    plot.figure.canvas.draw()  # fails if the label is read as mathematics

    omega, error = curves(estimator.plot())["estimation error"]
    assert error[omega <= 1].max() == pytest.approx(estimator.performance.estimation_error, rel=1e-3)


def test_gains_of_a_continuous_filter_at_one_frequency():
    plant = ct.ss([[-1, 0], [1, -2]], np.eye(2), np.eye(2), 0)
    detector = fde.FaultDetectionFilter(plant, (0, 0), actuator_faults=[0, 1], sensor_noise=1, poles=[-1, -2])
    omega, gain = curves(detector.plot())["hardest mix of faults"]
    assert omega[0] < 0.1 < 10 < omega[-1] and gain[0] == pytest.approx(
        detector.performance.fault_gain, rel=0.02
    )


def test_alarms_are_drawn_on_the_callers_axes(filters, log):
    response = filters[0].monitor(disturbance_size=1).run(*log)
    figure, (other, ax) = plt.subplots(2)
    plot = response.plot(ax=ax)
    assert plot.figure is figure and plot.axes[0, 0] is ax and not other.lines
    np.testing.assert_array_equal(curves(plot)["statistic"], [response.time, response.statistic])
    assert curves(plot)["threshold"][1][0] == response.threshold
    boxes = [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in ax.collections[-1].get_paths()
    ]
    assert boxes == response.alarm_intervals and len(boxes) == 2
    assert legend(plot) == ["statistic", "threshold", "warm-up", "alarm"] and ax.get_xlabel() == "Time [s]"


def test_estimates_are_drawn_with_their_band(filters, log):
    response = filters[1].run(*log, disturbance_size=1)
    plot = response.plot(fault=log[0])
    np.testing.assert_array_equal(curves(plot)["estimate"], [response.time, response.estimate[0]])
    np.testing.assert_array_equal(curves(plot)["true fault"][1], log[0][:-5])
    heights = plot.axes[0, 0].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (np.nanmin(response.lower), np.nanmax(response.upper))
    assert FAULT in plot.axes[0, 0].get_ylabel() and "95% noise band" in legend(plot)
    plot.figure.canvas.draw()


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_dated_log_is_shaded_at_its_dates(filters, log, zone):
    pd = pytest.importorskip("pandas")
    dates = pd.date_range("2024-03-01", periods=400, freq="100ms", tz=zone)
    response = (
        filters[0].monitor(disturbance_size=1).run(pd.DataFrame({"level": log[0], "pump": log[1]}, dates))
    )
    plot = response.plot()
    first = plot.axes[0, 0].collections[-1].get_paths()[0].vertices[0, 0]
    assert first == plot.lines[0, 0][0].get_xydata()[np.argmax(response.alarm), 0]


def test_empty_logs_plot(filters):
    for response in (filters[0].monitor(disturbance_size=1).run([]), filters[1].run([])):
        assert len(response.plot().lines[0, 0][0].get_xdata()) == 0


def test_wrong_axes_are_refused(filters):
    with pytest.raises(ValueError, match="2 axes, but this plot needs 1"):
        filters[0].plot(ax=plt.subplots(2)[1])
    with pytest.raises(TypeError, match="Axes"):
        filters[0].plot(ax="left")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_gain_of_zero_stays_off_the_logarithmic_axis():
    plant = ct.ss([[0.9, 0], [0.1, 0.8]], np.eye(2), np.eye(2), 0, 0.1, inputs=["u", "d"], outputs=["a", "b"])
    model = fde.FaultModel(plant, disturbances="d", actuator_faults="u", sensor_faults="b", sensor_noise=0.01)
    bank = fde.FaultIsolationFilter(model, (0, 1), poles=[0.8], disturbance_bands={"d": (5, 8)})
    for plot in (bank.plot(), *(member.plot() for member in bank.filters)):
        for ax in plot.axes.flat:
            bottom, top = ax.get_ylim()
            assert 1e-9 * top < bottom < max(line.get_ydata().max() for line in ax.lines) < top
