"""Diagnosers with variants, on plants whose every parameter is off by up to 15%."""

import copy
import sys
import warnings

import control as ct
import numpy as np

import control_fde as fde

from .operation import Operation

ERROR, LEARNING, WITHIN = 0.15, 3000, 100


def servo(scale, load=False):
    """A geared DC motor, with sensors of its current and speed."""
    R, L, K, J, b = scale(5) * [2.0, 0.05, 0.1, 0.002, 0.001]
    B = np.array([[1 / L, 0], [0, -1 / J]])[:, : 1 + load]
    inputs = ["voltage", "load"][: 1 + load]
    plant = ct.ss(
        [[-R / L, -K / L], [K / J, -b / J]], B, np.eye(2), 0, inputs=inputs, outputs=["current", "speed"]
    )
    roles = {"actuator_faults": "voltage", "disturbances": inputs[1:], "sensor_noise": [0.01, 0.05]}
    return fde.FaultModel(plant, **roles).sample(0.01), (0, 10)


def tanks(scale):
    """Johansson's four tanks at their minimum-phase point, with sensors of the lower two."""
    T, area = scale(4) * [62, 90, 23, 30], scale(4) * [28, 32, 28, 32]
    pump, valve, sensor = scale(2) * [3.33, 3.35], scale(2) * [0.7, 0.6], scale(1) * 0.5
    A = np.diag(-1 / T) + np.diag(area[2:] / area[:2] / T[2:], 2)
    B = np.vstack([np.diag(valve * pump), np.diag((1 - valve) * pump)[::-1]]) / area[:, None]
    plant = ct.ss(A, B, sensor * np.eye(2, 4), 0)
    return fde.FaultModel(plant, actuator_faults=[0, 1], sensor_noise=0.01).sample(1), (0, 0.05)


def pendulum(scale):
    """A pendulum balanced on a cart, with sensors of the cart's place and of the angle."""
    cart, bob, length, friction = scale(4) * [1.0, 0.2, 0.5, 0.5]
    pushed = np.array([0, -friction, -bob * 9.81, 0, 1]) / cart
    swung = (np.array([0, 0, 9.81, 0, 0]) - pushed) / length
    rates = np.array([np.eye(5)[1], pushed, np.eye(5)[3], swung])
    plant = ct.ss(rates[:, :4], rates[:, 4:], np.eye(4)[::2], 0)
    return fde.FaultModel(plant, actuator_faults=0, sensor_noise=0.001).sample(0.02), (0, 5)


def drive(scale):
    """A motor that turns a load through a springy shaft, with a sensor of each speed."""
    J1, J2, k, c, b1, b2 = scale(6) * [0.01, 0.02, 4.0, 0.02, 0.02, 0.03]
    A = [[-(b1 + c) / J1, c / J1, -k / J1], [c / J2, -(b2 + c) / J2, k / J2], [1, -1, 0]]
    plant = ct.ss(A, [[1 / J1], [0], [0]], np.eye(2, 3), 0)
    return fde.FaultModel(plant, sensor_faults=1, sensor_noise=0.02).sample(0.01), (0, 10)


PLANTS = {
    "servo": (servo, 30),
    "servo with a load": (lambda scale: servo(scale, load=True), 30),
    "four tanks": (tanks, 100),
    "pendulum, unstable": (pendulum, 30),
    "springy drive": (drive, 60),
}


def drawn(build, rng):
    return build(lambda count: 1 + rng.uniform(-ERROR, ERROR, count))[0]


def least_step(diagnoser, healthy, effect, guess):
    """Return the least multiple of `effect` that alarms within its length, after the diagnoser's present state."""
    low, high = guess / 10, guess * 30
    for _ in range(9):
        size = np.sqrt(low * high)
        log = (signal + size * added for signal, added in zip(healthy, effect, strict=True))
        found = copy.deepcopy(diagnoser).run(*log, resume=True).alarm.any()
        low, high = (low, size) if found else (size, high)
    return np.sqrt(low * high)


def trial(build, rough, nominal, rng, size):
    """Return the shares in alarm without and with variants, and the least step over that of the exact model."""
    truth = drawn(build, rng)
    exact, operation = fde.Diagnoser(truth, build(np.ones)[1]), Operation(truth, size)
    seed, label, step = rng.integers(2**32), truth.faults[0], np.arange(2 * LEARNING) >= LEARNING
    healthy = operation.log(2 * LEARNING, np.random.default_rng(seed))
    faulty = operation.log(2 * LEARNING, np.random.default_rng(seed), {label: step})
    window = slice(LEARNING, LEARNING + WITHIN)
    after = [signal[:, window] for signal in healthy]
    effect = [(one - other)[:, window] for one, other in zip(faulty, healthy, strict=True)]
    guess = exact.detectable_amplitude(0.5, 0, within=WITHIN * truth.dt)[label]
    shares, steps = [diagnoser.run(*healthy).alarm.mean() for diagnoser in (nominal, rough)], []
    for diagnoser in (rough, exact):
        diagnoser.run(*(signal[:, :LEARNING] for signal in healthy))
        steps.append(least_step(diagnoser, after, effect, guess))
    return *shares, steps[0] / steps[1]


def main(plants=5, size=300.0):
    print(f"{'plant':<20}variants  in alarm: without, with   least step over the exact model's: mean, worst")
    for name, (build, count) in PLANTS.items():
        rng, (model, bands) = np.random.default_rng(0), build(np.ones)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rough = fde.Diagnoser(model, bands, variants=[drawn(build, rng) for _ in range(count)])
        results = np.array(
            [trial(build, rough, fde.Diagnoser(model, bands), rng, size) for _ in range(plants)]
        )
        without, within, mean = results.mean(axis=0)
        print(
            f"{name:<20}{count:>8}{without:>19.1%}{within:>6.1%}{mean:>42.2f}{results[:, 2].max():>7.2f}"
            f"{'  (warns)' if caught else ''}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
