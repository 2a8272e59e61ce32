import pickle

import control as ct
import numpy as np
import pytest

import control_fde as fde
from benchmarks.sensor_placement import beam, brute_force, placed, random_plant, rod
from control_fde.analysis import placement


def carts():
    """Two carts on a spring, which drift as a whole. Only a sensor of place sees a steady force as growing."""
    A = [[0, 1, 0, 0], [-1, -0.1, 1, 0], [0, 0, 0, 1], [1, 0, -1, -0.1]]
    C = np.vstack([np.eye(4), [1, 0, -1, 0], [0, 1, 0, -1]])
    return ct.ss(A, np.eye(4)[:, [1, 3]], C, 0), {"faults": [0, 1]}, np.linspace(0.1, 0.2, 6), (0, 2)


def quiet_sensors():
    """All the noise drives the state, so each set gets a floor of its own."""
    plant, roles, noise, bands = random_plant(5, seed=3, states=4)
    return plant, roles, 0 * noise, bands


@pytest.mark.parametrize(
    ("case", "count", "keywords"),
    [
        (rod(6), 2, {}),
        (rod(6), 4, {"isolate": True, "required": [0]}),
        (random_plant(5, states=5), 3, {}),
        (carts(), 2, {"isolate": True}),
        (quiet_sensors(), 3, {}),
    ],
)
def test_the_ranking_is_that_of_analyze_on_every_set(case, count, keywords):
    result, best = placed(*case, count, **keywords), brute_force(*case, count, **keywords)[:5]
    np.testing.assert_allclose(result.snr_ceilings, [ceiling for ceiling, _ in best], rtol=1e-5)
    assert result.best in [labels for ceiling, labels in best if ceiling > (1 - 1e-6) * best[0][0]]
    assert result.proven


def test_the_ceiling_of_copies_of_one_sensor_is_the_sum_of_their_squared_gains():
    gains = np.random.default_rng(0).permutation(np.arange(1.0, 17))
    plant = ct.ss(-1, 1, gains[:, None], 0)
    result = fde.place_sensors(plant, (0, 1), 3, actuator_faults=0, sensor_noise=0.1)
    assert result.best == tuple(f"y[{i}]" for i in np.flatnonzero(gains > 13))
    # The ceiling is π over the integral of (1 + ω²) σ² / Σ gain² across the band.
    assert result.snr_ceilings[0] == pytest.approx(np.pi * (14**2 + 15**2 + 16**2) / (0.01 * 4 / 3))
    assert result.snr_ceiling_all == pytest.approx(np.pi * np.sum(gains**2) / (0.01 * 4 / 3))


def test_too_many_sets_are_searched_by_exchanges_and_not_called_proven(monkeypatch):
    proven = placed(*rod(14), 4, isolate=True)
    monkeypatch.setattr(placement, "_MOST_WORK", 0)
    searched = placed(*rod(14), 4, isolate=True)
    assert (searched.best, searched.proven, proven.proven) == (proven.best, False, True)
    assert "not proven" in str(searched)
    assert "not proven" not in str(proven)


def test_the_screening_bounds_the_ceiling_closely_among_resonances():
    plant, roles, noise, bands = beam(5)
    screen = placement.Screen(fde.FaultModel(plant, sensor_noise=noise, **roles), (bands,), 0 * noise, False)
    bounds = dict(placement._promising(screen, (), 4, 10)[0])
    for ceiling, labels in brute_force(plant, roles, noise, bands, 4):
        assert 0.999 < bounds[tuple(map(plant.output_labels.index, labels))] / ceiling < 1.2


def test_a_sensor_with_a_fault_of_its_own_is_in_every_set():
    plant = ct.ss(-1, 1, [[1], [5], [4], [3]], 0, outputs=list("abcd"))
    result = fde.place_sensors(plant, (0, 1), 2, actuator_faults=0, sensor_faults="a", sensor_noise=0.1)
    assert sorted(result.sets) == [("a", "b"), ("a", "c"), ("a", "d")]
    with pytest.raises(fde.InfeasibleDesignError, match="needs 3 sensors, not 2"):
        fde.place_sensors(plant, (0, 1), 2, sensor_faults=list("abc"), sensor_noise=0.1)


def test_where_no_set_serves_the_error_says_whether_more_sensors_would():
    with pytest.raises(fde.InfeasibleDesignError, match=r"no set of 1 of the 8 sensors sees.*raise count"):
        placed(*rod(8), 1)
    assert not brute_force(*rod(6), 2, isolate=True)
    with pytest.raises(fde.InfeasibleDesignError, match="and tells them apart"):
        placed(*rod(6), 2, isolate=True)
    twins = ct.ss(-1, [[1, 2]], [[1], [2], [3]], 0)
    with pytest.raises(fde.InfeasibleDesignError, match="even with all the candidates, a mix of the faults"):
        fde.place_sensors(twins, (0, 1), 2, isolate=True, faults=[0, 1], sensor_noise=0.1)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"count": 0}, ValueError, "count must be at least 1"),
        ({"count": 7}, ValueError, "has 6 outputs"),
        ({"count": 2.0}, TypeError, "whole number"),
        ({"required": "oven"}, ValueError, "required names 'oven'"),
        ({"required": [0, 1, 2]}, ValueError, "count includes them"),
        ({"isolate": "yes"}, TypeError, "isolate must be"),
        ({"bands": (0, 0)}, ValueError, "give a band with a width"),
        ({"bands": None}, TypeError, "bands must be"),
    ],
)
def test_bad_input_is_refused_by_name(keywords, error, message):
    plant, roles, noise, bands = rod(6)
    with pytest.raises(error, match=message):
        fde.place_sensors(plant, **{"bands": bands, "count": 2} | keywords, sensor_noise=noise, **roles)


def test_the_record_can_be_stored_and_shows_its_labels_as_text():
    plant = ct.ss(-1, 1, [[1], [2]], 0, outputs=["a", "<b>"])
    result = fde.place_sensors(plant, (0, 1), 1, actuator_faults=0, sensor_noise=0.1)
    assert pickle.loads(pickle.dumps(result)) == result
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
