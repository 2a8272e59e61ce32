import copy
import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_fde as fde

BAND = (0.3, 1)
QUICK = {"poles": [-1], "tol": 0.05, "method": "sampled"}


def static(gains, **keywords):
    labels = list("abcdefgh")[: len(gains[0])]
    return fde.FaultModel(ct.ss([], [], [], gains, 0, inputs=labels), faults=labels, **keywords)


def sweep(bank, model=None):
    """Return the gain from each of the plant's inputs to each residual over the bands, by python-control."""
    model = model or bank.model
    omega = np.concatenate([np.linspace(low, high, 200) for low, high in bank.bands])
    points = np.exp(1j * omega * bank.dt) if bank.dt else 1j * omega
    F, G = (np.moveaxis(system(points, squeeze=False), 2, 0) for system in (bank, model.plant))
    p, controls = len(model.outputs), len(model.controls)
    gains = F[:, :, :p] @ G
    gains[:, :, :controls] += F[:, :, p:]
    return np.abs(gains)


def check_patterns(bank):
    model, gains = bank.model, sweep(bank)
    first = len(model.controls) + len(model.disturbances)
    faults = gains[:, :, first : first + len(model.faults)]
    assert gains[:, :, :first].max(initial=0) < 1e-8 * faults.max()
    assert faults[:, ~bank.signatures].max(initial=0) < 1e-8 * faults.max()
    assert faults.min(axis=0) * bank.signatures == pytest.approx(bank.fault_gains, rel=1e-3)
    assert np.array_equal(bank.fault_gains > 0, bank.signatures)


def random_model(seed, sensors, faults, dt=0):
    rng = np.random.default_rng(seed)
    A, B, C = (rng.standard_normal(shape) for shape in ((4, 4), (4, 2 + faults), (sensors, 4)))
    plant = ct.ss(A, B, C, 0.3 * rng.standard_normal((sensors, 2 + faults)), name="plant")
    model = fde.FaultModel(plant, disturbances=1, faults=range(2, 2 + faults), sensor_noise=0.1)
    return model.sample(dt) if dt else model


@pytest.fixture(scope="module")
def bank():
    return fde.FaultIsolationFilter(random_model(0, 3, 2, dt=0.2), BAND, poles=[0.8, 0.8], name="bank")


def test_enough_sensors_give_each_fault_its_own_member(bank):
    assert bank.simultaneous and bank.signatures.tolist() == [[True, False], [False, True]]
    assert bank.input_labels == ["y[0]", "y[1]", "y[2]", "u[0]"]
    check_patterns(bank)


def test_a_member_is_the_best_detector_that_takes_the_other_faults_for_disturbances(bank):
    model = bank.model
    alone = fde.FaultModel(model.plant, disturbances=["u[1]", "u[3]"], faults="u[2]", noise=model.noise)
    best, member = fde.FaultDetectionFilter(alone, BAND, poles=[0.8, 0.8]), bank.filters[0]
    assert type(member) is fde.FaultDetectionFilter and member.blind_to == ("u[3]",)
    assert member.performance.snr == pytest.approx(best.performance.snr, rel=3e-3)
    assert member(0.3 + 1j) == pytest.approx(bank(0.3 + 1j)[:1])


def test_the_record_is_that_of_the_weakest_member(bank):
    record = bank.performance
    assert [ct.norm(bank.noise_response[i, :], 2) for i in range(2)] == pytest.approx([record.noise_gain] * 2)
    assert record.fault_gain == pytest.approx(bank.fault_gains[bank.signatures].min())
    assert (
        record.snr == pytest.approx(bank.bounds[0]) and bank.bounds[0] <= bank.bounds[1] < record.snr_ceiling
    )
    assert np.abs(bank.fault_response(np.exp(0.2j * BAND[0]))) == pytest.approx(
        sweep(bank)[0, :, 2:4], abs=1e-8
    )
    assert "simultaneous" in str(record)


def test_evaluate_counts_a_blind_fault_as_leakage(bank):
    same = fde.evaluate(bank, bank.model, BAND)
    assert same.fault_gain == pytest.approx(bank.performance.fault_gain) and same.leakage < 1e-9
    A, B, C, D = ct.ssdata(bank.model.plant)
    B[:, 3] += 0.1 * B[:, 2]
    D[:, 3] += 0.1 * D[:, 2]
    bent = ct.ss(A, B, C, D, 0.2, inputs=["u[0]", "d", "f", "g", "n0", "n1", "n2"])
    model = fde.FaultModel(bent, disturbances=1, faults=[2, 3], noise=[4, 5, 6])
    assert fde.evaluate(bank, model, BAND).leakage > 1e-3
    assert fde.evaluate(bank.filters[1], model, BAND).leakage < 1e-9


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda bank: pickle.loads(pickle.dumps(bank))])
def test_copies(bank, clone):
    other = clone(bank)
    assert type(other) is fde.FaultIsolationFilter and other.performance == bank.performance
    assert np.array_equal(other.B, bank.B) and np.array_equal(other.signatures, bank.signatures)
    assert other.filters[1].blind_to == ("u[2]",)


def test_interconnect_and_export(bank):
    plant = bank.model.plant
    wired = ct.interconnect([plant, bank], inplist=plant.input_labels, outlist=bank.output_labels)
    assert np.abs(wired(np.exp(0.2j * BAND[0]))) == pytest.approx(sweep(bank)[0], abs=1e-5)
    assert "unit_NOUTPUTS = 2" in bank.to_c("unit")


def test_plot(bank):
    plot = bank.plot()
    for member, (fault, noise) in enumerate(plot.lines[:, 0]):
        omega, gain = fault.get_data()
        assert gain[(omega >= 0.3) & (omega <= 1)].min() == pytest.approx(
            bank.fault_gains[member, member], 1e-2
        )
        assert noise.get_linestyle() == "--"
    ax = plt.subplots()[1]
    assert bank.plot(ax).axes[0, 0] is ax
    with pytest.raises(ValueError, match="needs 2"):
        bank.plot(plt.subplots(3)[1])


def test_too_few_sensors_give_a_bank_for_single_faults():
    bank = fde.FaultIsolationFilter(random_model(1, 3, 3), BAND, **QUICK)
    rows = bank.signatures
    assert not bank.simultaneous and len(rows) == 3
    # For each pair, some member sees the one and is blind to the other.
    assert np.array_equal(rows.T @ ~rows, ~np.eye(3, dtype=bool))
    check_patterns(bank)


def test_faults_that_look_alike_are_a_group():
    bank = fde.FaultIsolationFilter(static([[1, -2, 1], [1, -2, 0]]), BAND, **QUICK)
    assert bank.groups == (("a", "b"), ("c",)) and bank.simultaneous
    assert "cannot tell 'a' from 'b'" in str(bank.performance)


def test_a_pattern_must_hold_throughout_the_bands():
    # The two faults look alike at 2 rad/s and nowhere else.
    plant = ct.tf([[[1], [1]], [[0], [1, 0, 4]]], [[[1], [1]], [[1], [1, 2, 4]]], inputs=["a", "b"])
    model = fde.FaultModel(plant, faults=["a", "b"])
    assert fde.FaultIsolationFilter(model, (0, 1), **QUICK).groups == (("a",), ("b",))
    assert fde.FaultIsolationFilter(model, (1, 3.3), **QUICK).groups == (("a", "b"),)
    with pytest.raises(fde.InfeasibleDesignError, match=r"row 1 .* 'b' cannot be seen at 2 rad/s.*fault 'a'"):
        fde.FaultIsolationFilter(model, (1, 3.3), signatures=[[1, 1], [0, 1]])


def test_a_pattern_with_a_useless_gain_is_passed_over():
    # Blind to a and b, a residual still sees c, but barely.
    model = static([[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 1e-4, 1]])
    assert [0, 0, 1, 1] in fde.achievable_signatures(model).tolist()
    bank = fde.FaultIsolationFilter(model, BAND, **QUICK)
    assert len(bank.groups) == 4 and bank.performance.fault_gain > 0.1


def test_more_faults_than_can_be_listed_still_get_signatures():
    from control_fde.synthesis.recipes.bank import Bank
    from control_fde.synthesis.settings import read_settings

    plant = ct.ss([], [], [], np.random.default_rng(0).standard_normal((9, 13)), 0)
    model = fde.FaultModel(plant, faults=range(13))
    rows = Bank(model, read_settings(model, (0, 0), {})).default_signatures()
    assert len(rows) < 13 and np.array_equal(rows.T @ ~rows, ~np.eye(13, dtype=bool))


def test_given_signatures_are_kept_and_their_weaknesses_named():
    rows = [[1, 1, 0], [0, 1, 0]]
    bank = fde.FaultIsolationFilter(static(np.eye(3) + 1), BAND, signatures=rows, **QUICK)
    assert bank.signatures.tolist() == rows
    assert "sees 'a' also sees 'b'" in str(bank.performance) and "No member sees 'c'" in str(bank.performance)
    check_patterns(bank)


def test_the_aircraft_has_two_pairs_that_look_alike(case):
    bank = fde.FaultIsolationFilter(case("boeing747").continuous, BAND, **QUICK)
    assert bank.groups == (("u[9]", "u[10]"), ("u[11]", "u[12]"), ("u[13]",)) and bank.simultaneous
    assert bank.performance.leakage < 1e-7


def test_three_sensors_vote_on_constant_faults(case):
    plant = case("varga_5_10_triplex")
    bank = fde.FaultIsolationFilter(plant.continuous, (0, 0))
    assert bank.signatures.tolist() == plant.expected["bank_achievable_at_0_rad_s"]
    check_patterns(bank)


@pytest.mark.parametrize(
    ("signatures", "error", "message"),
    [
        ([[1, 1, 1], [1, 0, 0]], fde.InfeasibleDesignError, r"row 1 .*fault 'a' .* faults 'b' and 'c'"),
        ([[1, 1]], ValueError, r"each of the 3 faults.*shape \(1, 2\)"),
        ([], ValueError, "one row for each member"),
        ([[1, 1, 0], [1]], ValueError, "differ in length"),
        ([[1, 1, 0], [0, 0, 0]], ValueError, "row 1 of signatures sees no fault"),
        ([[1, 1, 0], [1, 1, 0]], ValueError, "row 1 of signatures repeats row 0"),
        ([[1, -1, 0]], ValueError, "use 1 for a fault to see"),
        ([[1, np.nan, 0]], ValueError, "use 1 for a fault to see"),
        ("auto", TypeError, "holding 0 and 1"),
    ],
)
def test_bad_signatures(signatures, error, message):
    with pytest.raises(error, match=message):
        fde.FaultIsolationFilter(static([[1, 0, 1], [0, 1, 1]]), BAND, signatures=signatures)


def test_a_fault_that_no_residual_sees_is_refused():
    with pytest.raises(fde.InfeasibleDesignError, match="fault 'b' cannot be seen"):
        fde.FaultIsolationFilter(static([[1, 0], [1, 0]]), BAND)
