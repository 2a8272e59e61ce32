"""The Newton system of CVXOPT's cone solver, solved on dense blocks.

PICOS hands over one sparse matrix, which CVXOPT's own factorisations expand at every iteration and then scale whole.
A band's LMI is dense in a few of the variables and free of the rest, so scaling only those is several times faster.
The interface is that of "Exploiting structure" in CVXOPT's guide to cone programming.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array


def _scalings(W: dict[str, Any]) -> list[Callable[[Array], Array]]:
    """Return, for each cone, the map that applies the inverse transpose of CVXOPT's scaling to each row."""

    def second_order(beta: float, v: Array) -> Callable[[Array], Array]:
        J = np.append(1.0, -np.ones(len(v) - 1))
        return lambda rows: (2 * np.outer(rows @ (J * v), J * v) - rows * J) / beta

    def semidefinite(R: Array) -> Callable[[Array], Array]:
        return lambda rows: (R.T @ (rows.reshape(-1, len(R)) @ R).reshape(-1, *R.shape)).reshape(rows.shape)

    return [
        lambda rows: rows * np.ravel(W["di"]),
        *(second_order(beta, np.ravel(v)) for beta, v in zip(W["beta"], W["v"], strict=True)),
        *(semidefinite(np.array(R)) for R in W["rti"]),
    ]


def kkt_solver(slopes: list[Array], A: Array) -> Callable[[Any], Callable[[Any, Any, Any], None]]:
    """Return a ``kktsolver`` for the equalities A, and cones whose entries have these slopes by the variables.

    The cones are in CVXOPT's order: all the scalars as one, then the second-order cones, then the LMIs.
    """
    used = [np.flatnonzero(M.any(axis=0)) for M in slopes]
    blocks = [-M.T[columns] for M, columns in zip(slopes, used, strict=True)]
    ends = np.cumsum([len(M) for M in slopes])[:-1]

    def factor(W: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        scalings, H = _scalings(W), np.zeros((A.shape[1], A.shape[1]))
        scaled = [scale(G) for scale, G in zip(scalings, blocks, strict=True)]
        for G, columns in zip(scaled, used, strict=True):
            H[np.ix_(columns, columns)] += G @ G.T
        try:
            L = np.linalg.cholesky(H)
        except np.linalg.LinAlgError as error:
            # At this one CVXOPT stops, and returns its last iterate.
            raise ArithmeticError(error) from None
        Q, R = np.linalg.qr(_substitute(L, A.T, lower=True))

        def solve(*vectors: Any) -> None:
            x, y, z = (np.asarray(vector)[:, 0] for vector in vectors)
            parts = np.split(z, ends)
            for part, rti in zip(parts[::-1], W["rti"][::-1], strict=False):
                # CVXOPT keeps only one triangle of a symmetric matrix.
                M = part.reshape(rti.size)
                M[:] = np.triu(M) + np.triu(M, 1).T
            for part, scale, G, columns in zip(parts, scalings, scaled, used, strict=True):
                part[:] = scale(part[None])[0]
                x[columns] += G @ part
            free = _substitute(L, x, lower=True)
            excess = Q.T @ free - _substitute(R.T, y, lower=True)
            x[:], y[:] = _substitute(L.T, free - Q @ excess), _substitute(R, excess)
            for part, G, columns in zip(parts, scaled, used, strict=True):
                part[:] = x[columns] @ G - part

        return solve

    return factor


def _substitute(T: Array, right: Array, lower: bool = False) -> Array:
    return sl.solve_triangular(T, right, lower=lower, check_finite=False) if right.size else right
