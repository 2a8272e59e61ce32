"""The same plant, written in the ways that users write it."""

import control as ct
import numpy as np
import scipy.linalg as sl

import control_fde as fde


def _rebuilt(model, A, B, C, D, dt=None, extra_disturbances=0, **keywords):
    sizes = [len(model.controls), len(model.disturbances), len(model.faults), len(model.noise)]
    controls, disturbances, faults, noise, extra = np.split(
        np.arange(sum(sizes) + extra_disturbances), np.cumsum(sizes)
    )
    plant = ct.ss(A, B, C, D, model.dt if dt is None else dt)
    return fde.FaultModel(
        plant, controls=controls, disturbances=[*disturbances, *extra], faults=faults, noise=noise, **keywords
    )


def _factors(rng, count):
    return 10 ** rng.uniform(-6, 6, count)


def rescaled(model, bands, rng):
    """States, controls, disturbances, and outputs with their noise, in units from 1e-6 to 1e6."""
    A, B, C, D = ct.ssdata(model.plant)
    x, y, u = _factors(rng, len(A)), _factors(rng, len(C)), _factors(rng, B.shape[1])
    u[len(model.controls) + len(model.disturbances) :] = 1
    return _rebuilt(
        model, A * x / x[:, None], B * u / x[:, None], y[:, None] * C * x, y[:, None] * D * u
    ), bands


def other_time_unit(model, bands, rng):
    A, B, C, D = ct.ssdata(model.plant)
    k = rng.choice([1e-6, 1 / 3600, 60, 1e6])
    faster = _rebuilt(model, A, B, C, D, model.dt / k) if model.dt else _rebuilt(model, A * k, B * k, C, D)
    return faster, np.array(bands) * k


def not_minimal(model, bands, rng):
    """An unstable mode that no sensor shows and a stable one that no input drives, mixed into the other states."""
    A, B, C, D = ct.ssdata(model.plant.copy())
    A, T = sl.matrix_balance(A, permute=False)
    B, C = np.linalg.solve(T, B), C @ T
    exponents = np.max(bands) * np.array([0.3, -0.7])
    A = sl.block_diag(A, np.diag(np.exp(exponents * model.dt) if model.dt else exponents))
    B = np.vstack([B, np.abs(B).max(axis=0), np.zeros(B.shape[1])])
    C = np.column_stack([C, np.zeros(len(C)), np.abs(C).max(axis=1)])
    Q = np.linalg.qr(rng.standard_normal(A.shape))[0]
    return _rebuilt(model, Q @ A @ Q.T, Q @ B, C @ Q.T, D), bands


def second_copy(model, bands, rng):
    """The faults drive their own copy of the plant."""
    A, B, C, D = ct.ssdata(model.plant)
    fault = np.isin(model.plant.input_labels, model.faults)
    return _rebuilt(
        model, sl.block_diag(A, A), np.vstack([B * ~fault, B * fault]), np.hstack([C, C]), D
    ), bands


def transfer_function(model, bands, rng):
    plant = model.plant
    roles = {role: getattr(model, role) for role in ("controls", "disturbances", "faults", "noise")}
    return fde.FaultModel(
        ct.tf(plant, inputs=plant.input_labels, outputs=plant.output_labels), **roles
    ), bands


def idle_disturbances(model, bands, rng):
    """A disturbance that is zero, and a copy of each of the others."""
    A, B, C, D = ct.ssdata(model.plant)
    extra = np.eye(B.shape[1])[:, np.isin(model.plant.input_labels, model.disturbances)]
    extra = np.hstack([np.eye(B.shape[1]), 3 * extra, np.zeros((B.shape[1], 1))])
    return _rebuilt(model, A, B @ extra, C, D @ extra, extra_disturbances=len(model.disturbances) + 1), bands


def repeated_sensor(model, bands, rng):
    A, B, C, D = ct.ssdata(model.plant)
    return _rebuilt(model, A, B, np.vstack([C, C[:1]]), np.vstack([D, D[:1]])), bands


def descriptor(model, bands, rng):
    """The equations mixed by an invertible E, and the outputs as algebraic states."""
    A, B, C, D = ct.ssdata(model.plant)
    n, p = len(A), len(C)
    mix = np.eye(n) + 0.3 * np.eye(n, k=1)
    E = sl.block_diag(mix, np.zeros((p, p)))
    A, B = np.block([[mix @ A, np.zeros((n, p))], [C, -np.eye(p)]]), np.vstack([mix @ B, D])
    return _rebuilt(model, A, B, np.eye(p, n + p, k=n), 0 * D, E=E), bands


REWRITINGS = [
    rescaled,
    other_time_unit,
    not_minimal,
    second_copy,
    transfer_function,
    idle_disturbances,
    repeated_sensor,
    descriptor,
]
