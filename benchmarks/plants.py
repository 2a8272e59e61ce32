"""Plants that the tests and the benchmarks make up."""

import control as ct
import numpy as np
import scipy.linalg as sl

import control_fde as fde

KINDS = ("stable", "unstable", "integrating", "zeros near poles")


def random_plant(seed, max_states=30):
    """Return a model and its bands. The seed picks the kind, the timebase and everything else."""
    rng = np.random.default_rng(seed)
    kind, discrete = KINDS[seed % 4], seed // 4 % 2
    n = int(rng.integers(1, max_states + 1))
    blocks = []
    while (left := n - sum(map(len, blocks))) > 0:
        size, damping = 10 ** rng.uniform(-1, 1.2), rng.uniform(0.02, 0.9)
        pair = size * np.array([[-damping, 1], [-1, -damping]])
        blocks.append(pair if left > 1 and rng.random() < 0.5 else np.array([[-size]]))
    for i in range(min(len(blocks), int(rng.integers(1, 3)))):
        if kind == "unstable":
            blocks[i] = -0.3 * blocks[i]
        elif kind == "integrating":
            blocks[i] = np.eye(len(blocks[i]), k=1)
    outputs = int(rng.integers(1, 5))
    # One plant in ten or so has too few sensors.
    disturbances = int(rng.integers(0, outputs + (rng.random() < 0.1)))
    faults = int(rng.integers(1, max(min(outputs - disturbances, 2), 1) + 1 + (rng.random() < 0.1)))
    sizes = np.array([rng.integers(0, 3), disturbances, faults, rng.integers(0, 2)])
    B, C = rng.standard_normal((n, sizes.sum())), rng.standard_normal((outputs, n))
    D = rng.standard_normal((outputs, sizes.sum())) * (rng.random(sizes.sum()) < 0.4)
    if kind == "zeros near poles":
        # A mode that the sensors, or the inputs, barely touch has a zero right beside its pole.
        C[:, : len(blocks[0])] *= 10 ** rng.uniform(-6, -2)
        B[-len(blocks[-1]) :] *= 10 ** rng.uniform(-6, -2)
    T = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** rng.uniform(-0.5, 0.5, n)
    plant = ct.ss(T @ sl.block_diag(*blocks) @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), D)
    roles = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])
    roles = dict(zip(("controls", "disturbances", "faults", "noise"), roles, strict=True))
    model = fde.FaultModel(plant, sensor_noise=10 ** rng.uniform(-2, 0, outputs), **roles)
    high = 10 ** rng.uniform(-0.5, 0.8)
    bands = [[(0, high)], [(high * rng.uniform(0.2, 0.8), high)], [(0, high / 4), (high * 0.7, high)]]
    bands = bands[rng.choice(3, p=[0.5, 0.4, 0.1])]
    return (model.sample(10 ** rng.uniform(-2, -0.7)) if discrete else model), bands


def chain(states, damping=0.02):
    """A chain of unit masses and springs between two walls, with three position sensors.

    A force that can fail acts near one end, and an unknown force in the middle.
    """
    masses = states // 2
    I = np.eye(masses)
    K = 2 * I - np.eye(masses, k=1) - np.eye(masses, k=-1)
    A = np.block([[0 * I, I], [-K, -damping * (K + I)]])
    B = np.vstack([np.zeros((masses, 2)), I[:, [1, masses // 2]]])
    C = np.hstack([I[[2, masses // 3, masses - 2]], np.zeros((3, masses))])
    plant = ct.ss(A, B, C, 0, inputs=["force", "load"])
    return fde.FaultModel(plant, disturbances="load", actuator_faults="force", sensor_noise=0.01)
