"""A filter's figures by another route than the package's: dense sweeps of the filter times the plant."""

import numpy as np
import scipy.linalg as sl
from scipy.optimize import minimize_scalar


def response(system, omega):
    """The frequency response, by one linear solve at each frequency."""
    q = np.exp(1j * omega * float(system.dt)) if system.dt else 1j * omega
    if system.nstates == 0:
        return np.broadcast_to(system.D, (len(omega), *system.D.shape)).astype(complex)
    A, T = sl.matrix_balance(system.A, permute=False)
    B, C, I = system.B / np.diag(T)[:, None], system.C @ T, np.eye(len(A))
    batches = np.array_split(q, 1 + len(q) * A.size // 2_000_000)
    return np.concatenate(
        [C @ np.linalg.solve(z[:, None, None] * I - A, B[None]) + system.D for z in batches]
    )


class Sweep:
    """The filter in series with the plant, at any frequencies."""

    def __init__(self, filt, model=None):
        self.filt, self.model = filt, model or filt.model
        self.plant = self.model.plant
        self.period = float(filt.dt) if filt.dt else 0.0
        poles = np.append(filt.poles(), self.plant.poles()).astype(complex)
        self.exponents = np.log(poles[np.abs(poles) > 1e-6]) / self.period if self.period else poles

    def parts(self, omega, labels):
        columns = [self.plant.input_labels.index(label) for label in labels]
        told = np.eye(len(self.model.controls), self.plant.ninputs)
        G = np.concatenate(
            [response(self.plant, omega), np.broadcast_to(told, (len(omega), *told.shape))], axis=1
        )
        return response(self.filt, omega), G[:, :, columns]

    def channel(self, omega, labels):
        F, G = self.parts(omega, labels)
        return F @ G

    def grid(self, low, high, points=400):
        # An integrator makes the product 0 × ∞ at zero, so stay just above it.
        low = max(low, 1e-5 * high) if high else 1e-7 * np.abs(self.filt.poles() - bool(self.period)).min()
        high = max(high, low)
        near = np.abs(self.exponents.imag)[:, None] + self.exponents.real[:, None] * np.linspace(-3, 3, 12)
        near = near[(near > low) & (near < high)]
        return np.unique(np.concatenate([np.linspace(low, high, points), np.geomspace(low, high, 40), near]))

    def peak(self, curve, bands):
        best = -np.inf
        for band in bands:
            omega = self.grid(*band)
            values = curve(omega)
            top = int(values.argmax())
            bracket = omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)]
            options = {"xatol": 1e-4 * (bracket[1] - bracket[0]) + 1e-300}
            polished = minimize_scalar(lambda w: -curve(np.array([w]))[0], bounds=bracket, options=options)
            best = max(best, values[top], -polished.fun)
        return best

    def fault_gain(self, bands, each=False):
        def curve(omega):
            T = self.channel(omega, self.model.faults)
            return -(
                np.linalg.norm(T, axis=1).min(axis=1) if each else np.linalg.svd(T, compute_uv=False)[:, -1]
            )

        return -self.peak(curve, bands)

    def estimation_error(self, bands, delay):
        def curve(omega):
            T = self.channel(omega, self.model.faults)
            target = np.exp(-1j * omega * delay * (self.period or 1))[:, None, None] * np.eye(T.shape[1])
            return np.linalg.norm(T - target, 2, axis=(1, 2))

        return self.peak(curve, bands)

    def gain(self, labels, bands):
        return self.peak(lambda omega: np.linalg.norm(self.channel(omega, labels), 2, axis=(1, 2)), bands)

    def noise_gain(self):
        """The H2 norm, by Gauss–Legendre quadrature on panels that resolve every pole."""
        sizes = np.abs(self.exponents)
        top = np.pi / self.period if self.period else 1e7 * sizes.max()
        bottom = 0.05 * np.abs(self.filt.poles() - bool(self.period)).min(initial=1) / (self.period or 1)
        steps = np.append(3.0 ** np.arange(6), -(3.0 ** np.arange(6)))
        near = (np.abs(self.exponents.imag)[:, None] + self.exponents.real[:, None] * steps / 2).ravel()
        edges = [
            [0],
            np.geomspace(bottom, top, 60),
            np.linspace(0, top, 20),
            near[(near > bottom) & (near < top)],
        ]
        edges = np.unique(np.concatenate(edges))
        nodes, weights = np.polynomial.legendre.leggauss(5)
        half = np.diff(edges)[:, None] / 2
        omega = (edges[:-1, None] + half * (1 + nodes)).ravel()
        # Far below the filter's poles the power is flat, and beside an integrator the product is only rounding.
        integrating = np.any(sizes < bottom / 100)
        channel = self.channel(np.maximum(omega, bottom * integrating), self.model.noise)
        power = np.sum(np.abs(channel) ** 2, axis=(1, 2))
        return np.sqrt(power @ (half * weights).ravel() * (self.period or 1) / np.pi)

    def leakage(self, bands):
        """The largest ‖F G‖/(‖F‖ ‖G‖) over the controls and decoupled disturbances, in the user's own units."""
        attenuated = getattr(self.filt, "disturbance_bands", {})
        labels = [label for label in self.model.controls + self.model.disturbances if label not in attenuated]
        top = bands[-1][1] or 1.0
        F, G = self.parts(np.linspace(0.013, 0.987, 30) * top, labels)
        terms = np.linalg.norm(F, axis=(1, 2))[:, None] * np.linalg.norm(G, axis=1)
        return np.max(np.linalg.norm(F @ G, axis=1) / np.where(terms > 0, terms, 1), initial=0)


def discrepancies(filt):
    """The relative difference between each reported figure and its sweep, and the swept leakage."""
    sweep, reported = Sweep(filt), filt.performance
    if reported.estimation_error is None:
        swept = {"fault_gain": sweep.fault_gain(filt.bands, filt.sensitivity == "each")}
    else:
        swept = {"estimation_error": sweep.estimation_error(filt.bands, filt.delay)}
    if filt.noise_response.input_labels == list(filt.model.noise):
        swept["noise_gain"] = sweep.noise_gain()
    return {name: abs(value / getattr(reported, name) - 1) for name, value in swept.items()}, sweep.leakage(
        filt.bands
    )
