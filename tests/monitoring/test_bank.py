import pickle
import shutil
import subprocess

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal

import control_fde as fde
from control_fde.monitoring import runner

TIME = 0.2 * np.arange(400)
WAVE = np.sin(TIME - 20) * (TIME >= 20)
POLES = np.exp(0.2 * np.array([-0.6 + 1j, -0.6 - 1j]))


def design(model, **keywords):
    return fde.FaultIsolationFilter(model, (0.5, 1.5), poles=POLES, tol=0.2, method="sampled", **keywords)


def record(model, faults, seed=0):
    """Simulate the plant under large random controls and disturbances."""
    rng, samples = np.random.default_rng(seed), faults.shape[1]
    loads = 10 * rng.standard_normal((len(model.controls + model.disturbances), samples))
    inputs = np.vstack([loads, faults, rng.standard_normal((len(model.noise), samples))])
    y = signal.dlsim((*ct.ssdata(model.plant), model.dt), inputs.T)[1].T
    return y, loads[: len(model.controls)]


def watch(monitor, sizes, seed=0, shape=WAVE):
    monitor.reset()
    return monitor.run(*record(monitor.bank.model, np.outer(sizes, shape), seed))


def three_sensors(**keywords):
    plant = ct.ss(0.8, [[1, 1]], [[1], [1], [1]], 0, 0.2, outputs=["a", "$b^$", "c*/"])
    return fde.FaultModel(plant, sensor_faults=[0, 1, 2], sensor_noise=[0.1, 0.1, 0.3], **keywords)


@pytest.fixture(scope="module")
def voter():
    return design(three_sensors(disturbances=1))


@pytest.fixture(scope="module")
def dedicated():
    return design(three_sensors())


@pytest.mark.parametrize(("name", "groups"), [("yuan_1997", 7), ("varga_5_10_triplex", 3)])
def test_each_single_fault_of_a_published_plant_is_named(case, name, groups):
    plant = case(name)
    bank = design(fde.FaultModel(plant.system, **plant.roles, sensor_noise=0.01).sample(0.2))
    monitor, faults = bank.monitor(false_alarm_rate=1e-6, window=16), bank.model.faults
    assert len(bank.groups) == groups and len(bank.filters) <= groups
    for i, fault in enumerate(faults):
        (group,) = (group for group in bank.groups if fault in group)
        response = watch(monitor, 0.3 * np.eye(len(faults))[i], seed=i)
        assert response.diagnosis == monitor.diagnosis == group
        assert not response.alarm[TIME < 20].any() and response.isolated[i, TIME > 30].all()
        assert np.array_equal(response.suspects[i], response.alarm)


def test_the_rate_holds_for_the_bank_as_a_whole(dedicated):
    noise = np.random.default_rng(0).standard_normal((3, 300_000)) * [[0.1], [0.1], [0.3]]
    response = dedicated.monitor(false_alarm_rate=0.03, window=1).run(noise, np.zeros((2, 300_000)))
    # The members are independent here and a window of 1 is exact, so the bound is nearly met.
    assert 0.027 < response.alarm.mean() < 0.032
    assert np.array_equal(response.alarm, response.member_alarms.any(axis=0))


def test_a_growing_fault_is_a_suspect_before_it_is_isolated(voter):
    response = watch(voter.monitor(false_alarm_rate=1e-6, window=16), [0.02, 0, 0], shape=WAVE * (TIME - 20))
    a, b, _ = voter.model.faults
    # The member that compares the two quiet sensors alarms first.
    assert response.diagnosis_intervals[0][2] == (a, b)
    assert response.diagnosis_intervals[-1][1:] == (TIME[-1], (a,))
    assert np.array_equal(response.suspects[0], response.alarm) and not response.isolated[1:].any()
    assert response.to_pandas()["diagnosis"].iloc[[0, -1]].tolist() == ["", a]


def test_the_amplitudes_that_detect_and_isolate(voter):
    monitor, a = voter.monitor(false_alarm_rate=1e-6, window=16), voter.model.faults[0]
    detected, isolated = monitor.detectable_amplitude(0.9, 1)[a], monitor.isolable_amplitude(0.9, 1)[a]

    def share(size, field):
        return np.mean([getattr(watch(monitor, [size, 0, 0], seed), field)[0, 200:] for seed in range(5)])

    bound = monitor.detection_probability(np.outer([detected, 0, 0], WAVE))[200:]
    assert bound.max() == pytest.approx(0.9, abs=0.02) and share(detected, "suspects") > bound.mean() - 0.08
    assert share(detected, "isolated") < 0.3 and share(isolated, "isolated") > 0.8
    assert monitor.detection_rate(detected / 2) == 0 and monitor.detection_rate(100 * detected) == 1


def test_simultaneous_faults(voter, dedicated):
    a, _, c = dedicated.model.faults
    assert watch(dedicated.monitor(), [1, 0, 3]).diagnosis == (a, c)
    assert "several of" in repr(watch(voter.monitor(), [1, 0, 3]))


def test_a_chance_alarm_does_not_spoil_the_diagnosis_but_a_brief_fault_counts(dedicated):
    monitor, (a, b, _) = dedicated.monitor(false_alarm_rate=0.03, window=1), dedicated.model.faults
    response = watch(monitor, [1, 0, 0])
    assert response.suspects[1:].any() and response.diagnosis == (a,)
    faults = np.outer([1, 0, 0], WAVE) + np.outer([0, 5, 0], TIME > 79)
    monitor.reset()
    assert monitor.run(*record(dedicated.model, faults)).diagnosis == (a, b)


def test_steps_and_pieces_agree_with_one_run(voter):
    y, u = record(voter.model, np.outer([0.3, 0, 0], WAVE))
    whole, monitor = voter.monitor(start="steady").run(y, u), voter.monitor(start="steady")
    assert whole.warmup == monitor.warmup > 0
    assert monitor.run(y[:, :0], u[:, :0]).diagnosis_intervals == []
    monitor.run(y[:, :90], u[:, :90])
    with pytest.raises(ValueError, match=r"NaN|nan"):
        monitor.step([0, np.nan, 0], 0)
    monitor = pickle.loads(pickle.dumps(monitor))
    for k in range(90, 200):
        assert monitor.step(y[:, k], u[:, k]) == whole.alarm[k]
        assert monitor.diagnosis == tuple(np.array(whole.faults)[whole.suspects[:, k]])
    assert monitor.run(y[:, 200:], u[:, 200:]).levels == pytest.approx(whole.levels[:, 200:])


def test_calibrated_and_given_thresholds(dedicated):
    noise = np.random.default_rng(0).standard_normal((2, 3, 40_000))
    quiet, (first, second) = np.zeros((2, 40_000)), noise
    monitor = dedicated.monitor(false_alarm_rate=0.03, window=1, calibration=(first, quiet))
    assert 0.01 < monitor.run(second, quiet).alarm.mean() < 0.03
    given = dedicated.monitor(threshold=[1, 2, 3])
    assert [member.threshold for member in given.monitors] == [
        1,
        2,
        3,
    ] and "no false-alarm" in given.guarantee
    with pytest.raises(ValueError, match=r"too short.*the bank's is 3 times"):
        dedicated.monitor(calibration=(first[:, :500], quiet[:, :500]))


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"false_alarm_rate": 2}, ValueError, r"in \(0, 1\), not 2"),
        ({"threshold": [1, 2]}, ValueError, "each of 3 members"),
        ({"window": 0}, ValueError, "window"),
        ({"trust_silence": "yes"}, TypeError, "trust_silence"),
    ],
)
def test_bad_keywords(voter, keywords, error, message):
    with pytest.raises(error, match=message):
        voter.monitor(**keywords)


def test_the_plot_names_the_faults_in_plain_text(voter):
    response = watch(voter.monitor(false_alarm_rate=1e-6, window=16), [0, 2, 0])
    plot = response.plot()
    plot.figure.draw_without_rendering()  # fails if the label is taken for mathematics
    ax = plot.axes[1, 0]
    assert [label.get_text() for label in ax.get_yticklabels()] == list(voter.model.faults)
    assert ax.get_title() == "Diagnosis: fault_$b^$"
    (bar,) = ax.collections[1].get_paths()
    assert bar.vertices.min(axis=0) == pytest.approx([TIME[response.isolated[1]][0], 0.65])
    own = plt.subplots()[1]
    assert response.plot(own).axes[0, 0] is own


PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "unit.h"
#include "unit.h"

int main(void)
{
    unit_state state;
    double in[unit_NINPUTS], out[2 + unit_NFAULTS];
    memset(&state, 0x55, sizeof state);
    unit_init(&state);
    while (fread(in, sizeof in, 1, stdin) == 1) {
        out[1] = unit_step(&state, in, out);
        for (int i = 0; i < unit_NFAULTS; ++i) out[2 + i] = state.suspects[i];
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("trust_silence", [False, True])
def test_c_names_the_same_faults(dedicated, tmp_path, trust_silence):
    bank = (
        design(three_sensors(), signatures=[[1, 1, 0], [0, 1, 0], [0, 0, 1]]) if trust_silence else dedicated
    )
    # At this rate every pattern of alarms occurs.
    monitor = bank.monitor(false_alarm_rate=0.9, window=2, trust_silence=trust_silence)
    y, u = record(bank.model, np.zeros((3, 2000)))
    response = monitor.run(y, u)
    assert len(np.unique(response.member_alarms.T, axis=0)) == 8
    (tmp_path / "unit.h").write_text(monitor.to_c("unit"), encoding="ascii")
    (tmp_path / "main.c").write_text(PROGRAM)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wshadow", "-Wconversion"]
    subprocess.run(["cc", *flags, "main.c", "-o", "main", "-lm"], cwd=tmp_path, check=True)
    samples = np.insert(np.vstack([y, u]).T, 50, np.nan, axis=0)
    done = subprocess.run([tmp_path / "main"], input=samples.tobytes(), capture_output=True, check=True)
    results = np.frombuffer(done.stdout).reshape(-1, 5)
    assert results[50, 1] == -1
    expected = np.vstack([response.statistic, response.alarm, response.suspects]).T
    np.testing.assert_allclose(np.delete(results, 50, axis=0), expected, rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_threshold_made_from_a_monitors_own_is_a_level_of_its_statistic(voter):
    monitor = voter.monitor(false_alarm_rate=1e-6)
    response = watch(monitor, [0.3, 0, 0])
    assert monitor.threshold == response.threshold == 1 and f"{monitor.threshold!r}" == "1.0"
    for level in (
        monitor.threshold + np.float64(0.5),
        np.float64(0.5) + monitor.threshold,
        1.5 * monitor.threshold,
    ):
        raised = watch(voter.monitor(threshold=pickle.loads(pickle.dumps(level))), [0.3, 0, 0])
        assert (
            np.array_equal(raised.alarm, response.statistic > level)
            and 0 < raised.alarm.sum() < response.alarm.sum()
        )
    assert [member.threshold for member in voter.monitor(threshold=5).monitors] == [5, 5, 5]
    with pytest.warns(UserWarning, match=r"threshold=1.5 \* monitor.threshold"):
        voter.monitor(threshold=1.5)


def test_a_log_or_a_labelled_sample_is_read_once(voter, monkeypatch):
    calls, monitor = [], voter.monitor()
    for name in ("read_log", "read_sample"):
        read = getattr(runner, name)
        monkeypatch.setattr(runner, name, lambda *a, read=read, **k: calls.append(read) or read(*a, **k))
    watch(monitor, [0, 0, 0])
    monitor.step(dict.fromkeys(voter.input_labels, 0.0))
    assert len(calls) == 2
