"""A Luenberger observer whose gain and output weight are designed for the band of the faults."""

import numpy as np
from scipy import linalg, optimize, special

from .kalman import luenberger_observer
from .plant import Plant
from .systems import kalman_gain

POINTS_PER_BAND, POINTS_TO_CHECK = 16, 100
# The least gain is smoothed into a power mean of this order, so that it has a gradient where two gains tie.
SHARPNESS = 20.0


def luenberger_detector(model, bands, *, load_variation=0.0, load_drift=0.0, radius=0.999, iterations=200):
    """Return r = V (y − ŷ), with L and V chosen to maximise the H− index over the bands per healthy RMS.

    The usual LMI for this design fixes a slack matrix to become convex, which is conservative. Here the
    criterion itself is optimised, starting from the Kalman filter. The loads are modelled as in
    `kalman_detector`, and there is one residual per fault.
    """
    plant = Plant.of(model).with_load_model(load_variation, load_drift)
    points, dense = (
        np.exp(1j * plant.dt * np.concatenate([np.linspace(*band, count) for band in bands]))
        for count in (POINTS_PER_BAND, POINTS_TO_CHECK)
    )
    L0, _, S = kalman_gain(plant.A, plant.C, plant.Bw, plant.Dw, radius)
    right = linalg.inv(linalg.cholesky(S, lower=True))
    response = right @ _fault_response(plant, L0, points)[0]

    # Steps in L are measured in the state errors that the noise and a barely visible fault would cause, so
    # they do not depend on the plant's units.
    visible = plant.Bf / np.linalg.norm(response, axis=1).max(axis=0)
    excited = np.hstack([plant.Bw, visible]), np.hstack([plant.Dw, 0 * plant.Df])
    variances, axes = linalg.eigh(kalman_gain(plant.A, plant.C, *excited, radius)[1])
    left = axes * np.sqrt(np.abs(variances))
    directions = np.hstack([*response.real, *response.imag])
    V0 = np.vstack(
        [linalg.svd(directions[:, i :: plant.Bf.shape[1]])[0][:, 0] for i in range(plant.Bf.shape[1])]
    )

    def unpack(x):
        return L0 + left @ x[: L0.size].reshape(L0.shape) @ right, (
            V0 + x[L0.size :].reshape(V0.shape)
        ) @ right

    def cost(x):
        value, by_L, by_V = log_noise_to_fault(plant, *unpack(x), points, radius)
        return value, np.concatenate([(left.T @ by_L @ right.T).ravel(), (by_V @ right.T).ravel()])

    def checked(x):
        return log_noise_to_fault(plant, *unpack(x), dense, radius)[0]

    path = [np.zeros(L0.size + V0.size)]
    options = {"maxiter": iterations}
    best = optimize.minimize(
        cost, path[0], jac=True, method="L-BFGS-B", options=options, callback=path.append
    ).x
    # A long descent can hide a notch between its points.
    if checked(best) > checked(path[0]):
        best = min(path[::5], key=checked)
    L, V = unpack(best)
    return V * luenberger_observer(plant, L)


def log_noise_to_fault(plant, L, V, points, radius):
    """Return the log of healthy variance over least squared fault gain, and its gradients in L and V."""
    C, Dw = plant.C, plant.Dw
    A, Bw = (plant.A - L @ C) / radius, (plant.Bw - L @ Dw) / radius
    if np.abs(linalg.eigvals(A)).max() >= 1:
        # A finite wall, from which the line search can back away.
        return 100.0, np.zeros_like(L), np.zeros_like(V)
    P = linalg.solve_discrete_lyapunov(A, Bw @ Bw.T)
    X = linalg.solve_discrete_lyapunov(A.T, C.T @ V.T @ V @ C)
    S = C @ P @ C.T + Dw @ Dw.T
    variance = np.trace(V @ S @ V.T)

    G, resolvent = _fault_response(plant, L, points)
    U, gains, Wh = np.linalg.svd(V @ G)
    exponents = -2 * SHARPNESS * np.log(gains)
    # A gain changes by Re(uᴴ d(V G) w), and dG = −C resolvent dL G.
    by_response = (U * (-2 * special.softmax(exponents) / gains)[:, None]) @ Wh
    through_G = by_response @ G.conj().swapaxes(1, 2)
    by_L = -((V @ C @ resolvent).conj().swapaxes(1, 2) @ through_G).sum(axis=0).real
    return (
        np.log(variance) + special.logsumexp(exponents) / SHARPNESS,
        by_L - 2 * X @ (A @ P @ C.T + Bw @ Dw.T) / (radius * variance),
        through_G.sum(axis=0).real + 2 * V @ S / variance,
    )


def _fault_response(plant, L, points):
    resolvent = np.linalg.inv(points[:, None, None] * np.eye(len(L)) - plant.A + L @ plant.C)
    return plant.C @ resolvent @ (plant.Bf - L @ plant.Df) + plant.Df, resolvent
