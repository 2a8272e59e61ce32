"""Semidefinite programmes solved through PICOS. No other module calls it, and it is imported on first use."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import SolverError
from ..lti.arrays import Array
from ..threads import borrowed, silenced
from .interior_point import Blocks, Cone, Program

_MAX_ITERATIONS = 60
# Below this, CVXOPT iterates until a division by zero.
_BEST_ACCURACY = 1e-8
# A solve that ends within this factor of its accuracy is not worth repeating.
_SLACK = 30


def installed_solvers() -> list[str]:
    """Return the names of the solvers that PICOS finds."""
    import picos

    return list(picos.available_solvers())


@dataclass(frozen=True)
class Solution:
    """What a solver returned. Nothing in it has been checked, except that it is finite."""

    variables: Array
    multipliers: list[Array]
    #: The ν of the term ν·(A y − b) in the Lagrangian, for equalities A y = b.
    prices: Array


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Keep the global options of CVXOPT, which PICOS overwrites, and let no warning out."""
    import cvxopt.solvers

    with borrowed(cvxopt.solvers.options), silenced(), np.errstate(all="ignore"):
        yield


def _affine(y: Any, coefficients: Array, constant: Array) -> Any:
    """Return the column coefficients @ y + constant."""
    import cvxopt
    import picos

    # PICOS copies a sparse constant entry by entry, in a time that grows as the square of a column's length.
    A, b = (cvxopt.matrix(np.ascontiguousarray(M, dtype=float)) for M in (coefficients, constant))
    return picos.Constant("A", A) * y + picos.Constant("b", b)


def _real_blocks(M: Array) -> Array:
    """Return real symmetric matrices that are positive definite exactly where these Hermitian ones are."""
    if np.iscomplexobj(M) and M.shape[-1] > 1:
        M = np.block([[M.real, -M.imag], [M.imag, M.real]])
    return (M.real + M.real.swapaxes(-1, -2)) / 2


def _coefficients(cone: Cone, variables: int) -> Array:
    """Return the derivative of each real block by the variables, as (blocks, entries, variables)."""
    count, dtype = len(cone.constant), cone.constant.dtype
    if not isinstance(cone, Blocks):
        slopes = np.array([cone.apply(unit) for unit in np.eye(variables)], dtype=dtype)
        return _real_blocks(slopes).reshape(variables, count, -1).transpose(1, 2, 0)
    terms, weights = len(cone.basis), cone.jacobian
    if weights is None:
        weights = np.eye(count * terms, variables, cone.start).reshape(count, terms, variables)
    return _real_blocks(cone.basis.astype(dtype)).reshape(terms, -1).T @ weights


def _constraints(y: Any, cone: Cone) -> list[Any]:
    """Return one constraint for each block of a cone, or one for all where they are scalars."""
    constant, columns = _real_blocks(cone.constant), _coefficients(cone, len(y))
    size = constant.shape[1]
    if size == 1:
        return [_affine(y, columns[:, 0], constant.ravel()) >= 0]
    return [
        _affine(y, A, b.ravel()).reshaped((size, size)) >> 0 for A, b in zip(columns, constant, strict=True)
    ]


def _multiplier(cone: Cone, duals: list[Any]) -> Array:
    """Return the multipliers of a cone, in its own shape, from those of its constraints."""
    count, k = cone.constant.shape[:2]
    Z = np.array([np.array(dual, dtype=float) for dual in duals])
    if k == 1 or not np.iscomplexobj(cone.constant):
        return Z.reshape(count, k, k).astype(cone.constant.dtype)
    return Z[:, :k, :k] + Z[:, k:, k:] + 1j * (Z[:, k:, :k] - Z[:, :k, k:])


def _nearly_optimal(found: Any, accuracy: float) -> bool:
    """Say whether a solver claims an optimum, or CVXOPT stalled just short of one."""
    report = (found.info or {}).get("cvxopt_sol") or {}
    errors = [report.get(name) for name in ("gap", "primal infeasibility", "dual infeasibility")]
    return found.claimedStatus == "optimal" or all(error is not None and error < accuracy for error in errors)


@dataclass(frozen=True)
class Picos:
    """A PICOS solver, which can stand in for the built-in one. None is CVXOPT."""

    name: str | None = None

    def __call__(self, program: Program, accuracy: float) -> tuple[Array, list[Array]]:
        """Return the variables and the multipliers of the cones."""
        solution = self.solve(program, accuracy)
        return solution.variables, solution.multipliers

    def solve(
        self, program: Program, accuracy: float, equalities: tuple[Array, Array] | None = None
    ) -> Solution:
        """Solve a programme, which may also have the `equalities` A y = b."""
        import picos

        with _undisturbed():
            problem, y = picos.Problem(), picos.RealVariable("y", len(program.linear))
            groups = [[problem.add_constraint(c) for c in _constraints(y, cone)] for cone in program.cones]
            tied = [problem.add_constraint(_affine(y, A, -b) == 0) for A, b in filter(None, [equalities])]
            cost = _affine(y, program.linear[None], np.zeros(1))
            roots = np.sqrt(program.quadratic / 2 + np.zeros(len(y)))
            if roots.any():
                squares = picos.RealVariable("squares")
                terms = _affine(y, np.diag(roots)[roots > 0], np.zeros(np.count_nonzero(roots)))
                problem.add_constraint(abs((2 * terms) // (squares - 1)) <= squares + 1)
                cost += squares
            problem.set_objective("min", cost)

            def read(found: Any) -> Solution | None:
                duals = [[found.duals.get(c) for c in group] for group in (*groups, tied)]
                if found.primals.get(y) is None or any(dual is None for group in duals for dual in group):
                    return None
                solution = Solution(
                    np.array(found.primals[y], dtype=float).ravel(),
                    [_multiplier(cone, group) for cone, group in zip(program.cones, duals, strict=False)],
                    -np.array(duals[-1], dtype=float).ravel(),
                )
                parts = solution.variables, solution.prices, *solution.multipliers
                return solution if all(np.isfinite(part).all() for part in parts) else None

            fallback, reason = None, "it returned no solution"
            accuracy = max(accuracy, _BEST_ACCURACY)
            for options in self._attempts(accuracy):
                try:
                    found = problem.solve(**options)
                except picos.SolutionFailure as error:
                    raise self._failure(str(error).rstrip(".")) from None
                # Each solver has exceptions of its own, for its licence among other things.
                except Exception as error:
                    reason = f"{type(error).__name__}: {error}"
                    continue
                # The status only decides whether to try again. The caller measures the result.
                solution = read(found)
                if solution is not None and _nearly_optimal(found, _SLACK * accuracy):
                    return solution
                fallback = solution or fallback
        if fallback is None:
            raise self._failure(reason)
        return fallback

    def _attempts(self, accuracy: float) -> Iterator[dict[str, Any]]:
        """Yield the options of each attempt: the fast factorisation first, then the stable one, asked for less."""
        name = self.name or "cvxopt"
        for factorisation, slack in (("chol", 1), ("qr", 1), ("qr", _SLACK)):
            options = {
                "solver": name,
                "verbosity": -1,
                "primals": None,
                "duals": None,
                "apply_solution": False,
            }
            options |= {"*_fsb_tol": slack * accuracy, "*_ipm_opt_tol": slack * accuracy}
            if name == "cvxopt":
                yield options | {"cvxopt_kktsolver": factorisation, "max_iterations": _MAX_ITERATIONS}
            elif factorisation == "qr":
                yield options

    def _failure(self, reason: str) -> SolverError:
        return SolverError(
            f"the solver {self.name or 'cvxopt'!r} failed ({reason}); name another solver for semidefinite "
            "programmes, lower the order, or use method='sampled' without a solver"
        )
