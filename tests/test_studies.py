import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from examples import power_system_study, turbine_study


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
    assert re.search(r"six frequencies +0\.053\d\s+optimum +0\.064\d", capsys.readouterr().out)
    peaks = [error[50:].max() for error in curves(figures["turbine_error_against_degree"].axes[0]).values()]
    assert np.all(np.diff(peaks) < 0)


def test_power_system_study(tmp_path, figures):
    power_system_study.detection("sensor", tmp_path)
    ratio = curves(figures["power_system_detection_sensor"].axes[0])["control_fde"]
    assert ratio[:50].max() < 1 < ratio[70:].min()

    power_system_study.estimation("with own noise and a delay", tmp_path)
    tie_line = curves(figures["power_system_estimates_with_own_noise_and_a_delay"].axes[0])
    assert np.abs(tie_line["control_fde, whole bands"] - tie_line["Fault"])[100:].max() < 0.01

    power_system_study.gap(tmp_path, counts=(3, 17))
    upper, lower, optimum = curves(figures["power_system_gap"].axes[0]).values()
    assert lower[0] < 0.99 * optimum[0] < lower[1] <= upper[1] < 1.01 * optimum[0] < upper[0]


def test_a_folder_that_cannot_be_made_is_refused(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        power_system_study.main([str(tmp_path / "file")])
    assert "cannot make the folder" in capsys.readouterr().err
