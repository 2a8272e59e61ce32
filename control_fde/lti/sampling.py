"""The exact discrete form of a continuous system whose inputs are held, or move linearly, between samples."""

import numpy as np
import scipy.linalg as sl

from .arrays import nonzero, power_of_two
from .system import System
from .timebase import Discrete

HOLDS = ("zoh", "foh")


def sampled(system: System, Ts: float, hold: str) -> System:
    """Return a proper system at the sample time Ts.

    With x⁺ = Φ x + Γ u + Λ (u⁺ − u) for inputs that move linearly, the state x − Λ u needs no future input.
    """
    # The exponential is accurate relative to its largest entry, so take it in balanced units.
    units = system.balancing()
    A, B, C, D = system.rescaled(units).matrices
    sizes = power_of_two(nonzero(np.linalg.norm(B * Ts, axis=0)))
    n, m = B.shape
    generator = np.eye(n + (2 if hold == "foh" else 1) * m, k=m)
    generator[:n] = 0
    generator[:n, : n + m] = np.hstack([A, B / sizes]) * Ts
    with np.errstate(all="ignore"):
        flow = sl.expm(generator)[:n]
    if not np.isfinite(flow).all():
        raise ValueError(f"Ts={Ts:g} is so long that an unstable mode overflows; sample faster")
    A, B = flow[:, :n], flow[:, n : n + m] * sizes
    if hold == "foh":
        ramp = flow[:, n + m :] * sizes
        B, D = B + (A - np.eye(n)) @ ramp, D + C @ ramp
    return System(A, B, C, D, Discrete(Ts)).rescaled(1 / units)
