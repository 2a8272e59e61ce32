import re

import matplotlib.pyplot as plt
import pytest

from control_fde.__main__ import main


def test_the_demonstration_finds_estimates_and_names_the_faults(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main([])
    text = capsys.readouterr().out

    assert re.search(r"Detector.*of the ceiling.*Estimator.*estimation error", text, re.DOTALL)
    ((first, last),) = re.findall(r"alarm from (\S+) s to (\S+) s", text)
    assert 5 <= float(first) <= 6
    assert last == "19.9"
    errors = [float(error) for error in re.findall(r"fault_\w+ +(\S+)%", text)]
    assert len(errors) == 3
    assert max(errors) < 20
    (onset, size), *others = re.findall(
        r"(?s)Estimator.*Onset.*?(\S+) +fault_agc_2 \(over 99%\) +(\S+)", text
    )
    assert (float(onset), float(size), others) == (pytest.approx(5, abs=0.3), pytest.approx(0.1, rel=0.2), [])
    assert plt.imread(tmp_path / "control_fde_demo.png").std() > 0.05
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("output", "message"),
    [("missing/demo.png", "cannot write"), ("demo.txt", "image file"), (".", "image file")],
)
def test_a_figure_that_cannot_be_written_is_refused_before_any_design(tmp_path, capsys, output, message):
    with pytest.raises(SystemExit):
        main(["--output", str(tmp_path / output)])
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
    assert not list(tmp_path.iterdir())
