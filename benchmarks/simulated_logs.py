"""Healthy logs of a known model, in an open or a closed loop, for judging what is learnt from them."""

import control as ct
import numpy as np
import scipy.linalg as sl

from control_fde.lti.simulation import Simulation


def steps(generator, samples, signals, hold):
    """Return (samples, signals) that jump to a new normal value every `hold` samples."""
    return np.repeat(generator.standard_normal((samples // hold + 1, signals)), hold, axis=0)[:samples]


def regulator(plant, controls):
    """Return an LQG controller that acts within the sample, as the matrices from y to u."""
    A, B, C = plant.A, plant.B[:, :controls], plant.C
    C_unit = C / np.linalg.norm(C, axis=1, keepdims=True)
    effort = np.diag([np.linalg.norm(C_unit @ np.linalg.matrix_power(A, 5) @ b) ** 2 * 300 for b in B.T])
    P = sl.solve_discrete_are(A, B, C_unit.T @ C_unit, effort)
    K = np.linalg.solve(effort + B.T @ P @ B, B.T @ P @ A)
    R = np.diag(np.sum((C @ np.linalg.matrix_power(A, 5) @ B) ** 2, axis=1) * 100)
    P = sl.solve_discrete_are(A.T, C.T, B @ B.T, R)
    M = P @ C.T @ np.linalg.inv(C @ P @ C.T + R)
    update = np.eye(len(A)) - M @ C
    return (A - B @ K) @ update, (A - B @ K) @ M, -K @ update, -K @ M


def simulate(model, samples, seed, *, feedback=None, size=1.0, hold=10, noise=1.0, loads=0.0):
    """Return y and u, as (signals, samples), from rest. `feedback` is a controller's matrices from y to u."""
    generator, plant = np.random.default_rng(seed), model.plant
    m, p = len(model.controls), len(model.outputs)
    inputs = np.hstack(
        [
            size * steps(generator, samples, m, hold),
            loads * steps(generator, samples, len(model.disturbances), 7 * hold),
            np.zeros((samples, len(model.faults))),
            noise * generator.standard_normal((samples, len(model.noise))),
        ]
    )
    C, D = np.vstack([plant.C, np.zeros((m, plant.nstates))]), np.vstack([plant.D, np.eye(m, plant.ninputs)])
    loop = ct.ss(plant.A, plant.B, C, D, True)
    if feedback is not None:
        A, B, C, D = feedback
        into, out = np.eye(p, p + m), np.eye(plant.ninputs, m)
        loop = ct.feedback(loop, ct.ss(A, B @ into, out @ C, out @ D @ into, True), sign=1)
    signals = Simulation(loop.A, loop.B, loop.C, loop.D)(inputs)[0].T
    return signals[:p], signals[p:]


def response_error(model, true):
    """Return the peak of the error in the response to the controls, over the peak of the true response."""
    z, m = np.exp(1j * np.append(0, np.geomspace(1e-4, np.pi, 300))), len(true.controls)
    ours, theirs = (np.moveaxis(one.plant(z, squeeze=False)[:, :m], 2, 0) for one in (model, true))
    return np.linalg.norm(ours - theirs, 2, axis=(1, 2)).max() / np.linalg.norm(theirs, 2, axis=(1, 2)).max()


def proportional_integral(model, rate):
    """Return a controller with a loop gain of about a half, and an integrator of this rate per sample."""
    m = len(model.controls)
    gain = np.atleast_2d(model.plant.dcgain()).reshape(len(model.outputs), -1)[:, :m]
    rows = np.linalg.norm(gain, axis=1)
    inverse = np.linalg.pinv(gain / rows[:, None], rcond=0.05) / rows
    return np.eye(m), -rate * inverse, np.eye(m), -inverse / 2


def perturbed(system, generator, share=0.15):
    """Return a system with each entry of A and of B off by up to this share, and the same columns tied."""
    rows = 1 + share * generator.uniform(-1, 1, (system.nstates, 1))
    A = system.A * (1 + share * generator.uniform(-1, 1, system.A.shape))
    return ct.ss(
        A, system.B * rows, system.C, system.D, inputs=system.input_labels, outputs=system.output_labels
    )
