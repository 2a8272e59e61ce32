from fractions import Fraction
from itertools import combinations
from math import comb

import control as ct
import numpy as np
import pytest

import control_fde as fde

STATED = ["yuan_1997", "boeing747", "niemann_1998", "varga_5_10_triplex", "varga_5_4"]


def listed(model, frequencies=None, **keywords):
    return fde.achievable_signatures(model, frequencies, **keywords).astype(int).tolist()


def rescaled(system, rng):
    states, inputs, outputs = (
        10 ** rng.uniform(-6, 6, size) for size in (system.nstates, *system.shape[::-1])
    )
    A, B, C, D = ct.ssdata(system)
    left, right = states[:, None], outputs[:, None]
    return ct.ss(left * A / states, left * B * inputs, right * C / states, right * D * inputs)


@pytest.mark.parametrize("name", STATED)
def test_published_patterns_in_any_units(case, name):
    plant, rng = case(name), np.random.default_rng(0)
    for system in (plant.system, *(rescaled(plant.system, rng) for _ in range(3))):
        assert listed(system, **plant.roles) == sorted(plant.expected["signatures"])
        if "signatures_at_0_and_1_rad_s" in plant.expected:
            assert listed(system, [0, 1], **plant.roles) == sorted(
                plant.expected["signatures_at_0_and_1_rad_s"]
            )


def exact_patterns(system, disturbances, s, zero):
    """Try every set of faults in rational arithmetic, at one real point. The plant must be stable."""
    A, B, C, D = (np.array(M.astype(int).tolist(), dtype=object) * Fraction(1) for M in ct.ssdata(system))
    M = np.hstack([np.diag([s] * len(A)) - A, B])
    for k in range(len(A)):
        M[k] /= M[k, k]
        M -= np.outer(M[:, k] * (np.arange(len(A)) != k), M[k])
    G, faults = C @ M[:, len(A) :] + D, range(disturbances, system.ninputs)
    patterns = set()
    for blind in (subset for size in range(system.noutputs) for subset in combinations(faults, size)):
        left = G
        for column in (*range(disturbances), *blind):
            if size := left[:, column] @ left[:, column]:
                left = left - np.outer(left[:, column], left[:, column] @ left / size)
        sizes = [left[:, fault] @ left[:, fault] for fault in faults]
        if any(sizes) and not any(0 < size < zero for size in sizes):
            patterns.add(tuple(int(size > 0) for size in sizes))
    return sorted(map(list, patterns))


def sparse_plant(seed):
    rng = np.random.default_rng(seed)
    n, p, disturbances = rng.integers(2, 6), rng.integers(2, 5), rng.integers(2)

    def sparse(rows, columns, density):
        return rng.choice([-1, 1], (rows, columns)) * (rng.random((rows, columns)) < density)

    A = sparse(n, n, 0.3) * (1 - np.eye(n))
    A -= np.diag(1 + np.abs(A).sum(axis=1))
    return ct.ss(A, sparse(n, 6, 0.4), sparse(p, n, 0.5), sparse(p, 6, 0.15)), disturbances


@pytest.mark.parametrize("seed", range(8))
def test_sparse_plants_agree_with_rational_arithmetic(seed):
    system, disturbances = sparse_plant(seed)
    model = fde.FaultModel(system, disturbances=range(disturbances), faults=range(disturbances, 6))
    assert listed(model) == exact_patterns(system, disturbances, Fraction(1009, 313), 0)
    # A gain that vanishes at 0 is of the order of s just beside it.
    assert listed(model, 0) == exact_patterns(system, disturbances, Fraction(1, 10**12), 1e-16)


def test_a_frequency_counts_only_where_the_gain_vanishes():
    notch = ct.tf([[[1, 0, 4], [0]], [[0], [1]]], [[[1, 1, 4], [1]], [[1], [1, 5, 10, 10, 5, 1]]])
    model, everything = fde.FaultModel(notch, faults=[0, 1]), [[0, 1], [1, 0], [1, 1]]
    assert listed(model, [0, 2]) == listed(model, 1 / np.pi, units="Hz") == [[0, 1]]
    assert listed(model, [2.001, 100]) == everything


def test_faults_that_no_residual_sees_give_no_rows():
    signatures = fde.achievable_signatures(ct.ss(-1, [[1, 2]], 1, 0), [0], disturbances=0, faults=1)
    assert (signatures.shape, signatures.dtype) == ((0, 1), bool)


def test_the_limit_counts_patterns_and_not_faults():
    gains = np.random.default_rng(0).standard_normal((13, 30))
    assert len(listed(ct.ss([], [], [], gains[:3], 0), faults=range(30))) == 1 + 30 + comb(30, 2)
    with pytest.raises(ValueError, match=r"13 distinct faults.*8,191 patterns, and the limit is 4,096"):
        fde.achievable_signatures(ct.ss([], [], [], gains[:, :13], 0), faults=range(13))


@pytest.mark.parametrize(
    ("frequencies", "error", "message"),
    [
        ([], ValueError, "list of frequencies"),
        ([(0, 1), (2, 3)], ValueError, "list of frequencies"),
        ([-1], ValueError, "not negative"),
        ([np.nan], ValueError, "finite"),
        ([40], ValueError, "Nyquist frequency, 31.4159 rad/s"),
        ("low", TypeError, "real numbers"),
        ([1j], TypeError, "real numbers"),
    ],
)
def test_bad_frequencies(frequencies, error, message):
    with pytest.raises(error, match=message):
        fde.achievable_signatures(ct.ss(0.5, 1, 1, 0, 0.1), frequencies, faults=0)


def test_the_published_bank_of_the_aircraft_has_its_signatures(case):
    aircraft = case("aircraft_cs1_1")
    rows = aircraft.expected["bank_achievable_at_0_rad_s"]
    bank = fde.FaultIsolationFilter(aircraft.model, (0, 0), signatures=rows)
    for point in (1e-4j, 0.1j, 3j):
        gains = np.abs(bank(point) @ np.vstack([aircraft.system(point), np.eye(22, 33)]))
        shares = gains / gains.max(axis=1, keepdims=True)
        assert (shares[:, 25:] > 1e-3).astype(int).tolist() == rows
        assert shares[shares <= 1e-3].max() < 1e-6 > shares[:, :25].max()
