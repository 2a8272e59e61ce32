"""Array types and the small matrix routines that the whole package uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: In an equilibrated system, a singular value below this counts as zero.
RANK_TOLERANCE = 1e-10


def adjoint(M: Array) -> Array:
    """Return the conjugate transpose of a matrix, or of each in a stack."""
    return M.conj().swapaxes(-1, -2)


def split_range(M: Array, tolerance: float | np.floating[Any]) -> tuple[Array, Array]:
    """Return orthonormal bases of the range of M and of its complement."""
    U, s, _ = np.linalg.svd(M)
    rank = int(np.sum(s > tolerance))
    return U[:, :rank], U[:, rank:]


def rank(M: Array, tolerance: float) -> int:
    """Count the singular values above an absolute tolerance."""
    return int(np.sum(np.linalg.svd(M, compute_uv=False) > tolerance))


def real_columns(responses: Array) -> Array:
    """Lay a (points, rows, columns) stack side by side, real parts and then imaginary parts."""
    flat = np.concatenate(list(responses), axis=1)
    return np.hstack([flat.real, flat.imag])


def complex_stack(columns: Array, points: int) -> Array:
    """Invert `real_columns`, for a stack of this many points."""
    real, imaginary = columns.reshape(len(columns), 2, points, -1).transpose(1, 2, 0, 3)
    return real + 1j * imaginary


def nonzero(values: Any) -> Array:
    """Replace zeros by ones, so that the values can serve as divisors."""
    return np.where(values > 0, values, 1.0)


def power_of_two(values: Array) -> Array:
    """Round scale factors so that applying them is exact."""
    return np.exp2(np.round(np.log2(values)))
