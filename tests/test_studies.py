import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from examples import power_system_study, turbine_study
from examples.studies import ALTERNATED, OPTIMUM, RELAXED


@pytest.fixture
def figures(monkeypatch):
    """Keep the figures by name instead of drawing them, which would take most of the time."""
    kept = {}
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: kept.update({path.stem: figure}))
    return kept


def curves(ax):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


def test_turbine_study(tmp_path, figures, capsys):
    turbine_study.main([str(tmp_path / "new")])
    assert (tmp_path / "new").is_dir()
    assert set(figures) == {"turbine_estimates", "turbine_errors", "turbine_error_against_degree"}
    out = capsys.readouterr().out
    bounds = {label: (low, high) for label, low, high in re.findall(r"  (.+?)  +([\d.]+) to ([\d.]+)", out)}
    assert bounds[OPTIMUM] == ("0.06417", "0.06417") and bounds[RELAXED] == ("0.05338", "0.07639")
    assert bounds[ALTERNATED][0] == "0.05338" and 0.0642 < float(bounds[ALTERNATED][1]) < 0.0762
    errors = {label: float(error) for label, error in re.findall(r"  (.+?)  +([\d.]+)%$", out, re.M)}
    assert errors == pytest.approx(
        {
            OPTIMUM: 10.5,
            RELAXED: 9.8,
            ALTERNATED: 9.8,
            "Unknown-input observer, plain": 47.7,
            "Least squares, plain": 142.8,
            "Inversion, plain": 37.2,
            "Unknown-input observer, tuned": 17.0,
            "Least squares, tuned": 17.0,
            "Inversion, tuned": 37.2,
            "Kalman filter, tuned": 1.3,
        },
        rel=0.1,
    )
    peaks = [error[50:].max() for error in curves(figures["turbine_error_against_degree"].axes[0]).values()]
    assert len(peaks) == 4 and np.all(np.diff(peaks) < 0)


def test_power_system_detection(tmp_path, figures):
    detectors, thresholds, ratios = power_system_study.detection("sensor", tmp_path, rounds=1)
    paper, optimum = detectors.values()
    assert paper.history[0] < paper.history[1] < optimum.performance.snr and paper.nstates == 9
    # The paper's two formulas, for 3 residuals, a window of 10 and a rate of 0.001.
    assert thresholds["chebyshev"] == pytest.approx((np.sqrt(30_000), 0))
    assert thresholds["union"] == pytest.approx((np.sqrt(6 * np.log(60_000)), 0))
    assert thresholds["gaussian"][0] < thresholds["union"][0] / 2 and thresholds["gaussian"][1] < 2e-3
    assert len(ratios) == 5 and set(ratios) < set(curves(figures["power_system_detection_sensor"].axes[0]))
    for ratio in ratios.values():
        assert ratio[:50].max() < 1 < ratio[70:].min()
    medians = {label: np.median(ratio[50:]) for label, ratio in ratios.items()}
    assert 20 < medians["Unknown-input observer"] < medians[OPTIMUM] / 2
    assert 1.1 < medians["Luenberger observer"] / medians[OPTIMUM] < 1.6


def test_power_system_estimation(tmp_path, figures):
    errors = power_system_study.estimation(tmp_path, rounds=0)
    assert len(figures) == 3
    clean, noisy = errors[None], errors["correlated"]
    # One sample late, a sinusoid of θ rad/sample is off by 2 sin(θ/2).
    for rival in ("Unknown-input observer", "Least squares", "Inversion"):
        assert clean[f"{rival}, plain"][:2] == pytest.approx([0.70, 0.166], rel=0.03)
        assert noisy[f"{rival}, plain"][1] == pytest.approx(0.4, rel=0.1)
    for rival in ("Unknown-input observer", "Least squares"):
        assert clean[f"{rival}, tuned"][:2] == pytest.approx([0.5, 0.031], rel=0.1)
    assert clean["Kalman filter, tuned"][0] < 0.02
    assert clean[OPTIMUM][:2] == pytest.approx([0.27, 0.29], rel=0.05) and noisy[OPTIMUM][1] > 5


def test_power_system_gap(tmp_path, figures):
    (few, many), optimum = power_system_study.gap(tmp_path, counts=(3, 17), rounds=1)
    assert few.bounds[0] < 0.7 * optimum and 1.3 * optimum < few.bounds[1] < 0.999 * few.history[0]
    assert many.bounds == pytest.approx((optimum, optimum), rel=1e-3)
    assert curves(figures["power_system_gap"].axes[0])["Lower bound"][0] == few.bounds[0]


def test_a_folder_that_cannot_be_made_is_refused(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        power_system_study.main([str(tmp_path / "file")])
    assert "cannot make the folder" in capsys.readouterr().err
