"""Matrix inequalities on a filter's response, in the form that the interior-point method takes."""

import numpy as np

from ..lti.arrays import Array
from .interior_point import Blocks


def response_jacobian(G: Array, rows: int, variables: int) -> Array:
    """Return the derivative of the entries of K G by the variables, of which K's entries are the first.

    Its shape is (points, rows, columns of G, variables).
    """
    points, size, columns = G.shape
    jacobian = np.zeros((points, rows, columns, variables), dtype=complex)
    for row in range(rows):
        jacobian[:, row, :, row * size : (row + 1) * size] = G.transpose(0, 2, 1)
    return jacobian


def gain_blocks(G: Array, offset: Array, variables: int, level: int, least: float = 0.0) -> Blocks:
    """Bound the largest singular value of E = offset + K G by t = least + y[level], as [[tI, E], [E*, tI]] ⪰ 0."""
    points, rows, columns = offset.shape
    corner = np.zeros((rows * columns, rows + columns, rows + columns))
    corner[:, :rows, rows:] = np.eye(rows * columns).reshape(-1, rows, columns)
    mirrored = corner.transpose(0, 2, 1)
    basis = np.concatenate([corner + mirrored, 1j * (corner - mirrored), np.eye(rows + columns)[None]])
    entries = response_jacobian(G, rows, variables).reshape(points, rows * columns, variables)
    bound = np.broadcast_to(np.eye(variables)[level], (points, 1, variables))
    flat = offset.reshape(points, -1)
    constant = np.tensordot(np.hstack([flat.real, flat.imag, np.full((points, 1), least)]), basis, axes=1)
    return Blocks(constant, basis, np.concatenate([entries.real, entries.imag, bound], axis=1))


def hermitian_blocks(constant: Array, derivative: Array) -> Blocks:
    """Require constant + derivative @ y ⪰ 0, for a Hermitian derivative of shape (points, k, k, variables)."""
    k = constant.shape[1]
    units = np.eye(k * k).reshape(-1, k, k)
    upper = np.triu(np.ones((k, k), dtype=bool)).ravel()
    mirrored = units.transpose(0, 2, 1)
    basis = np.where(upper[:, None, None], np.maximum(units, mirrored), 1j * (units - mirrored))
    flat = derivative.reshape(len(constant), k * k, -1)
    return Blocks(constant.astype(complex), basis, np.where(upper[:, None], flat.real, flat.imag))


def scalar_block(constant: float, row: Array) -> Blocks:
    """Require constant + row · y ≥ 0."""
    return Blocks(np.full((1, 1, 1), float(constant)), np.ones((1, 1, 1)), row[None, None])
