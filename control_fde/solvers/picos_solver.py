"""Semidefinite programmes solved through PICOS. No other module calls it, and it is imported on first use."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import SolverError
from ..lti.arrays import Array
from ..threads import borrowed, silenced
from .interior_point import Blocks, Cone, Program
from .newton_system import kkt_solver

# A solve that takes more iterations has stalled.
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


def _real_form(cone: Cone, variables: int, total: int) -> Iterator[tuple[Array, Array]]:
    """Return each real block's derivative by `total` variables, as (entries, total), and its constant."""
    count, dtype = len(cone.constant), cone.constant.dtype
    if isinstance(cone, Blocks):
        terms, weights = len(cone.basis), cone.jacobian
        if weights is None:
            weights = np.eye(count * terms, variables, cone.start).reshape(count, terms, variables)
        slopes = _real_blocks(cone.basis.astype(dtype)).reshape(terms, -1).T @ weights
    else:
        steps = np.array([cone.apply(unit) for unit in np.eye(variables)], dtype=dtype)
        slopes = _real_blocks(steps).reshape(variables, count, -1).transpose(1, 2, 0)
    return zip(
        np.pad(slopes, ((0, 0), (0, 0), (0, total - variables))), _real_blocks(cone.constant), strict=True
    )


def _multiplier(cone: Cone, duals: Iterator[Any]) -> Array:
    """Return the multipliers of a cone, in its own shape, from the next duals."""
    count, k = cone.constant.shape[:2]
    Z = np.array([np.array(next(duals), dtype=float) for _ in range(count)])
    if k == 1 or not np.iscomplexobj(cone.constant):
        return Z.reshape(count, k, k).astype(cone.constant.dtype)
    return Z[:, :k, :k] + Z[:, k:, k:] + 1j * (Z[:, k:, :k] - Z[:, :k, k:])


class _Posed:
    """A programme with the equalities A y = b, as a problem of PICOS. One more variable bounds any squares."""

    def __init__(self, program: Program, A: Array, b: Array) -> None:
        import picos

        self._cones, self._count = program.cones, len(program.linear)
        roots = np.sqrt(program.quadratic / 2 + np.zeros(self._count))
        total = self._count + bool(roots.any())
        self.problem, self._y = picos.Problem(), picos.RealVariable("y", total)
        add, y = self.problem.add_constraint, self._y
        self.problem.set_objective("min", _affine(y, np.append(program.linear, 1)[None, :total], np.zeros(1)))

        blocks = [pair for cone in self._cones for pair in _real_form(cone, self._count, total)]
        scalars = [np.append(M, constant) for M, constant in blocks if constant.size == 1]
        rows, lmis = np.reshape(scalars, (-1, total + 1)), [pair for pair in blocks if pair[1].size > 1]
        self._scalars = [add(_affine(y, rows[:, :-1], rows[:, -1]) >= 0)] if scalars else []
        slopes = [rows[:, :-1]]
        if roots.any():
            # Σ squares ≤ s is the cone ‖(s − 1, 2 roots y)‖ ≤ s + 1.
            M = np.vstack(
                [np.eye(total)[[-1, -1]], 2 * np.eye(self._count, total)[roots > 0] * roots[roots > 0, None]]
            )
            add(abs(_affine(y, M[1:], -np.eye(len(M) - 1)[0])) <= y[total - 1] + 1)
            slopes.append(M)
        self._lmis = [add(_affine(y, M, C.ravel()).reshaped(C.shape) >> 0) for M, C in lmis]
        A = A @ np.eye(self._count, total)
        self._tied = [add(_affine(y, A, -b) == 0)] if len(b) else []
        self.kkt_solver = kkt_solver([*slopes, *(M for M, _ in lmis)], A)

    def read(self, found: Any) -> Solution | None:
        """Return what a solver found, unless a part is missing or not finite."""
        values = [found.primals.get(self._y), *map(found.duals.get, self._scalars + self._lmis + self._tied)]
        if not all(value is not None and np.isfinite(np.array(value, dtype=float)).all() for value in values):
            return None
        scalars, prices = (
            np.ravel([np.array(found.duals[c]) for c in group]) for group in (self._scalars, self._tied)
        )
        duals = {True: iter(scalars), False: map(found.duals.get, self._lmis)}
        multipliers = [_multiplier(cone, duals[cone.constant.shape[1] == 1]) for cone in self._cones]
        return Solution(np.array(values[0], dtype=float).ravel()[: self._count], multipliers, -prices)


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
        import cvxopt.solvers
        import picos

        fallback, reason, accuracy = None, "it returned no solution", max(accuracy, _BEST_ACCURACY)
        # PICOS overwrites the global options of CVXOPT.
        with borrowed(cvxopt.solvers.options), silenced(), np.errstate(all="ignore"):
            posed = _Posed(program, *(equalities or (np.zeros((0, len(program.linear))), np.zeros(0))))
            for options in self._attempts(accuracy, posed.kkt_solver):
                try:
                    found = posed.problem.solve(**options)
                except picos.SolutionFailure as error:
                    raise self._failure(str(error).rstrip(".")) from None
                # Each solver has exceptions of its own, for its licence among other things.
                except Exception as error:
                    reason = f"{type(error).__name__}: {error}"
                    continue
                # The status only decides whether to try again. The caller measures the result.
                solution = posed.read(found)
                if solution is not None and _nearly_optimal(found, _SLACK * accuracy):
                    return solution
                fallback = solution or fallback
        if fallback is None:
            raise self._failure(reason)
        return fallback

    def _attempts(self, accuracy: float, fast: Any) -> Iterator[dict[str, Any]]:
        """Yield the options of each attempt: the fast factorisation first, then the stable one, asked for less."""
        name = self.name or "cvxopt"
        unchecked = {"solver": name, "verbosity": -1, "primals": None, "duals": None, "apply_solution": False}
        for factorisation, slack in ((fast, 1), ("qr", 1), ("qr", _SLACK)):
            options = unchecked | {"*_fsb_tol": slack * accuracy, "*_ipm_opt_tol": slack * accuracy}
            if name == "cvxopt":
                yield options | {"cvxopt_kktsolver": factorisation, "max_iterations": _MAX_ITERATIONS}
            elif factorisation == "qr":
                yield options

    def _failure(self, reason: str) -> SolverError:
        return SolverError(
            f"the solver {self.name or 'cvxopt'!r} failed ({reason}); name another solver for semidefinite "
            "programmes, lower the order, or use method='sampled' without a solver"
        )
