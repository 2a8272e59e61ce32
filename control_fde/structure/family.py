"""A family of filters that is linear in one matrix. It hides its structure from the methods."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..lti.arrays import Array
from ..lti.basis import Basis
from ..lti.system import System
from ..lti.truncation import in_series


class Remembered:
    """A frequency response that keeps a fixed grid and its latest results, which a search asks for again."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._grid, self._values = np.full(1, np.inf), system(np.full(1, np.inf))
        self._latest: tuple[Array, Array] = self._grid, self._values

    def keep(self, omega: Array) -> Array:
        """Add frequencies to the fixed grid, and return the response at them."""
        grid = np.union1d(self._grid, omega)
        self._grid, self._values = grid, self(grid)
        return self(omega)

    def __call__(self, omega: Array) -> Array:
        """Return the response as a (frequencies, outputs, inputs) array."""
        if not np.array_equal(omega, self._latest[0]):
            at = np.searchsorted(self._grid, omega)
            values, new = self._values[at], self._grid[at] != omega
            if new.any():
                values[new] = self.system(omega[new])
            self._latest = omega.copy(), values
        return self._latest[1]


class Structure(ABC):
    """A way to build decoupling filters: a stable `source` of signals, which the basis then shapes."""

    name: str

    def __init__(self, source: System, noise: Array) -> None:
        #: The source, on the columns of the equations.
        self.source = source
        #: Picks the noise inputs from those columns.
        self.noise = noise
        self._channels: dict[tuple[int, ...], Remembered] = {}

    def response(self, columns: list[int]) -> Remembered:
        """Return the source's frequency response to some columns."""
        if tuple(columns) not in self._channels:
            self._channels[tuple(columns)] = Remembered(self.source.columns(columns))
        return self._channels[tuple(columns)]

    @abstractmethod
    def family(self, basis: Basis) -> "Family":
        """Return the filters of this structure that have these shaping poles."""


class Family(ABC):
    """The filters K Ψ, where the fixed system Ψ = W (φ ⊗ source) has the noise covariance I.

    So the squared noise gain of a member is the squared Frobenius norm of K. The product K W is the member's
    *coefficients*, which keep their meaning when the poles of φ move a little.
    """

    def __init__(self, structure: Structure, basis: Basis) -> None:
        self.structure, self.basis, self.time = structure, basis, basis.time

    @abstractmethod
    def _whiten(self) -> Array:
        """Return W."""

    @abstractmethod
    def _energy_rows(self) -> Array:
        """Return orthonormal rows, one per row of W, whose columns split its noise among the basis functions."""

    @abstractmethod
    def adopt(self, coefficients: Array) -> tuple[Array, float]:
        """Return the coefficients of the member nearest to those of a nearby family, and its noise variance."""

    @cached_property
    def weights(self) -> Array:
        """W, whose rows are the coefficients of an orthonormal set of members."""
        return self._whiten()

    @property
    def size(self) -> int:
        """The number of columns of K."""
        return len(self.weights)

    @property
    def lateness(self) -> Array:
        """The matrix Q for which tr K Q Kᵀ weights a member's noise from 0 on the first function to 1 on the last."""
        rows = self._energy_rows()
        return rows * np.repeat(np.linspace(0, 1, self.basis.size), rows.shape[1] // self.basis.size) @ rows.T

    def random_member(self, seed: int, rows: int) -> Array:
        """Return a normally distributed K. The filter does not depend on which W the linear algebra picked."""
        noise = self._energy_rows()
        return np.random.default_rng(seed).standard_normal((rows, noise.shape[1])) @ noise.T

    def shaped(self, coefficients: Array, omega: Array, columns: list[int]) -> Array:
        """Return the response to some columns of the filter with these coefficients."""
        source = self.structure.response(columns)(omega)
        shaped = self.basis(omega)[:, :, None, None] * source[:, None]
        flat = shaped.transpose(1, 2, 0, 3).reshape(coefficients.shape[1], -1)
        response = (coefficients @ np.ascontiguousarray(flat).view(float)).view(complex)
        return response.reshape(len(coefficients), len(omega), len(columns)).transpose(1, 0, 2)

    def response(self, omega: Array, columns: list[int]) -> Array:
        """Return the response G of Ψ to some columns, as a (frequencies, size, columns) array."""
        return self.shaped(self.weights, omega, columns)

    def realize(self, K: Array) -> System:
        """Return the member K on all the columns of the equations. Each output has its own shaping states."""
        basis, source, I = self.basis, self.structure.source, np.eye(len(K))
        N = (K @ self.weights).reshape(len(K), basis.size, len(source.C))
        B = N[:, basis.direct :].reshape(len(K) * basis.order, len(source.C))
        D = N[:, 0] * basis.constant * basis.direct
        return in_series(source, System(np.kron(I, basis.A.T), B, np.kron(I, basis.b.T), D, source.time))
