"""A plant's matrices by role, and the signal models that observers add to its state."""

from dataclasses import dataclass, replace

import control as ct
import numpy as np
from scipy import linalg, signal


@dataclass(frozen=True)
class Plant:
    """x⁺ = A x + Bu u + Bd d + Bf f + Bw w and y = C x + Du u + Dd d + Df f + Dw w, for unit white w."""

    A: np.ndarray
    C: np.ndarray
    Bu: np.ndarray
    Bd: np.ndarray
    Bf: np.ndarray
    Bw: np.ndarray
    Du: np.ndarray
    Dd: np.ndarray
    Df: np.ndarray
    Dw: np.ndarray
    dt: float

    @classmethod
    def of(cls, model):
        if not model.dt:
            raise ValueError("the rivals need a discrete-time model; call model.sample(period) first")
        system = model.plant
        cuts = np.cumsum([len(model.controls), len(model.disturbances), len(model.faults)])
        plant = cls(system.A, system.C, *np.hsplit(system.B, cuts), *np.hsplit(system.D, cuts), model.dt)
        if np.linalg.matrix_rank(plant.Dw) < system.noutputs:
            raise ValueError("the rivals need independent noise on every sensor; give the model sensor_noise")
        return plant

    def with_load_model(self, variation, drift):
        """Turn each disturbance into a random walk with steps of `drift`, plus white noise of `variation`."""
        eye = np.eye(self.Bd.shape[1])
        noisy = replace(
            self,
            Bw=np.hstack([self.Bw, variation * self.Bd]),
            Dw=np.hstack([self.Dw, variation * self.Dd]),
            Bd=self.Bd[:, :0],
            Dd=self.Dd[:, :0],
        )
        return noisy._driven_by(eye, drift * eye, self.Bd, self.Dd)

    def with_fault_model(self, shape, delay):
        """Turn each fault into white noise through `shape`, and keep its last `delay` values in the state.

        Returns the plant, and the matrix that reads the faults of `delay` samples ago from its state.
        """
        A = linalg.block_diag(shape.A, np.eye(delay, k=-1))
        B = np.vstack([shape.B, np.zeros((delay, shape.ninputs))])
        now = np.hstack([shape.C, np.zeros((1, delay))])
        if delay:
            A[shape.nstates] = now
        then = np.eye(len(A))[-1:] if delay else now
        A, B, now, then = (np.kron(np.eye(self.Bf.shape[1]), M) for M in (A, B, now, then))
        plant = self._driven_by(A, B, self.Bf @ now, self.Df @ now)
        return plant, np.hstack([np.zeros((len(then), len(self.A))), then])

    def _driven_by(self, A, B, into_state, into_output):
        """Append the state s⁺ = A s + B w', driven by new noise."""
        taller = {role: np.pad(getattr(self, role), [(0, len(A)), (0, 0)]) for role in ("Bu", "Bd", "Bf")}
        return replace(
            self,
            A=np.block([[self.A, into_state], [np.zeros((len(A), len(self.A))), A]]),
            C=np.hstack([self.C, into_output]),
            Bw=linalg.block_diag(self.Bw, B),
            Dw=np.pad(self.Dw, [(0, 0), (0, B.shape[1])]),
            **taller,
        )

    def stacked(self, B, D, length):
        """Return the map from `length` samples of the input (B, D) to as many outputs, oldest first."""
        markov = [D, *(block @ B for block in np.vsplit(self.observability(length), length)[:-1])]
        lags = np.subtract.outer(range(length), range(length))
        blocks = np.array(markov)[lags] * (lags >= 0)[:, :, None, None]
        return blocks.swapaxes(1, 2).reshape(length * D.shape[0], length * D.shape[1])

    def observability(self, length):
        return np.vstack([self.C @ np.linalg.matrix_power(self.A, k) for k in range(length)])

    def measured(self, length):
        """Return the map from `length` samples of [y; u] to the outputs less the response to the controls."""
        p, m = self.Du.shape
        outputs, controls = (np.kron(np.eye(length), rows) for rows in np.vsplit(np.eye(p + m), [p]))
        return outputs - self.stacked(self.Bu, self.Du, length) @ controls

    def whitener(self, length):
        """Return the matrix that makes the noise in `length` stacked outputs white."""
        noise = self.stacked(self.Bw, self.Dw, length)
        return linalg.inv(linalg.cholesky(noise @ noise.T, lower=True))


def random_walk(step, degree=1):
    """Model a fault whose difference of order `degree` is white noise of size `step`."""
    eye = np.eye(degree)
    return ct.ss(eye + np.eye(degree, k=1), step * eye[:, -1:], eye[:1], 0, True)


def band_noise(size, bands, dt, order=3):
    """Model a fault as white noise through a Butterworth filter for each band, of RMS `size` in all."""
    parts = []
    for low, high in bands:
        edges, kind = ([low, high], "bandpass") if low else (high, "lowpass")
        sections = signal.butter(order, edges, kind, fs=2 * np.pi / dt, output="sos")
        # The leading delay removes the feedthrough and leaves the spectrum as it is.
        parts.append(
            ct.series(ct.ss(0, 1, 1, 0, dt), *(ct.ss(*signal.tf2ss(s[:3], s[3:]), dt) for s in sections))
        )
    joint = ct.append(*parts)
    C = joint.C.sum(axis=0, keepdims=True)
    # The sections' gains span many decades, which upsets the Riccati solver: scale each state by its RMS.
    covariance = linalg.solve_discrete_lyapunov(joint.A, joint.B @ joint.B.T)
    scale = np.sqrt(np.diag(covariance))
    rms = np.sqrt(C @ covariance @ C.T).item()
    return ct.ss(joint.A * scale / scale[:, None], size * joint.B / scale[:, None], C * scale / rms, 0, dt)
