"""The orthonormal basis of the shaping poles."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .arrays import Array
from .system import System
from .timebase import Timebase


def sections_of(poles: Array) -> list[Array]:
    """Group poles into complex pairs and single real poles."""
    pairs = [np.array([pole, pole.conjugate()]) for pole in poles if pole.imag > 0]
    return pairs + [np.array([pole.real]) for pole in poles if pole.imag == 0]


class Basis:
    """The functions (qI − A)⁻¹ b of a cascade of all-pass sections, after the constant if it is `direct`.

    Under unit white noise the functions are uncorrelated and have unit variance. Unlike powers of q over a
    polynomial, they stay well conditioned at any order. Earlier functions respond sooner than later ones.
    """

    def __init__(self, time: Timebase, sections: Sequence[Array], direct: bool = False) -> None:
        self.time, self.sections, self.direct = time, list(sections), direct
        self.poles = np.concatenate([np.zeros(0, dtype=complex), *sections])
        self.order = n = len(self.poles)
        self.size = n + direct
        self.A, self.b = np.zeros((n, n)), np.zeros((n, 1))
        c, d, start = np.zeros((1, n)), np.ones((1, 1)), 0
        for section in sections:
            As, bs, cs, ds = time.all_pass(section)
            own = slice(start, start + len(section))
            self.A[own] = bs @ c
            self.A[own, own], self.b[own] = As, bs @ d
            c, d, start = ds @ c, ds @ d, own.stop
            c[:, own] = cs
        # In continuous time the constant has no variance to normalise, so it gets the size of the others.
        self.constant = 1.0 if time.discrete or n == 0 else float(np.abs(self.poles).sum() ** -0.5)

    @cached_property
    def system(self) -> System:
        """The functions as a system with one input."""
        D = self.constant * np.eye(self.size, 1) * self.direct
        return System(self.A, self.b, np.eye(self.size)[:, self.direct :], D, self.time)

    def __call__(self, omega: Array) -> Array:
        """Return the functions at these frequencies, as a (frequencies, size) array."""
        return self.system(omega)[:, :, 0]
