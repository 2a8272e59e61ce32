"""The orthonormal basis of the shaping poles."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from .arrays import Array
from .system import System
from .timebase import Matrices, Timebase


def sections_of(poles: Array) -> list[Array]:
    """Group poles into complex pairs and single real poles."""
    pairs = [np.array([pole, pole.conjugate()]) for pole in poles if pole.imag > 0]
    return pairs + [np.array([pole.real]) for pole in poles if pole.imag == 0]


@lru_cache(maxsize=256)
def _all_pass(time: Timebase, poles: tuple[complex, ...]) -> Matrices:
    """Return one section. A search moves one at a time, and asks for the others again."""
    return time.all_pass(np.array(poles))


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
        self._parts = [_all_pass(time, tuple(section.tolist())) for section in sections]
        for As, bs, cs, ds in self._parts:
            own = slice(start, start + len(As))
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
        finite, offset = np.isfinite(omega), self.time.offset
        q = self.time.point(np.where(finite, omega, 1.0))
        rows, passed = [np.full((int(self.direct), len(q)), self.constant, dtype=complex)], finite
        for poles, (A, b, c, d) in zip(self.sections, self._parts, strict=True):
            x = b / (q - (poles[0] - offset))
            if len(A) == 2:
                # The adjugate of qI − S is (q − tr S) I + S.
                S = A - offset * np.eye(2)
                x = (b * (q - S.trace()) + S @ b) / ((q - (poles[0] - offset)) * (q - (poles[1] - offset)))
            rows.append(x * passed)
            passed = passed * (c @ x + d)
        return np.concatenate(rows).T
