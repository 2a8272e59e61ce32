"""The method of the generalised KYP lemma: one LMI imposes each band at all of its frequencies.

`band_model` explains the LMI and its dual. Here frequencies serve to choose coordinates, and to check the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import SolverError
from ....lti.arrays import Array
from ....lti.bands import inside
from ....lti.norms import resolving_grid
from ....solvers.blocks import scalar_block
from ....solvers.inequalities import symmetric_basis
from ....solvers.interior_point import Blocks, Cone, Program
from ....solvers.picos_solver import Picos
from ....structure.family import Family
from ...goals.fitting import Centred, Weights
from ...goals.goal import Assessment, Goal, Points, joined
from ...goals.snr import Snr, condition
from ...goals.tracking import Tracking
from ..options import Options
from ..sampled import Outcome, at_points, exchange
from .band_model import BandModel, band_model

# As in the sampled problem, each direction of the faults gets a share of effort that the solver can resolve.
_LEAST_EFFORT = 3e-6
# The tilt towards quick filters, in units of the solver's accuracy. It picks one of the equal optima, which as a
# rule has no more residuals than it needs, and costs about its square.
_TILT_OVER_ACCURACY = 3000
# An estimator aims this far inside its limit, in those units. After a miss by less than a share of the limit it
# aims further in, up to a number of solves.
_MARGIN_OVER_ACCURACY, _NEAR_MISS, _SOLVES = 10, 0.01, 3
# A filter further than this from the bound means that the solver failed, unless `tol` allows it.
_FAILED_GAP = 0.02
# The pull of an estimator towards its least-squares fit, in units of the solver's accuracy.
_PULL_OVER_ACCURACY = 1000


def _grids(goal: Goal, family: Family) -> Points:
    """Return, for each requirement, frequencies that determine its response on each band."""
    turns = int(goal.lag * max(high - low for low, high in goal.faults[0].bands))
    source = family.structure.source
    exponents = np.append(goal.exponents(family), family.time.exponents(source.poles))
    degree = family.basis.size + family.basis.direct + 2 * turns + len(exponents)
    return [resolving_grid(r.bands, exponents, 2 * degree + 20) for r in goal.requirements]


def _models(
    goal: Goal, family: Family, index: int, omega: Array, response: Array, inputs: Array | None = None
) -> Iterator[BandModel]:
    """Yield the model of each band of a requirement."""
    requirement, I = goal.requirements[index], np.eye(response.shape[2])
    inputs = np.broadcast_to(I, (len(omega), *I.shape)) if inputs is None else inputs
    # Ψ has a copy of the basis on each output of the source. These fewer states, of the basis on each input and
    # of the source after it, span the same functions.
    basis = family.basis(omega)[:, :, None]
    source = family.structure.source.columns(requirement.columns).state_response(omega)
    parts = [np.kron(basis[:, family.basis.direct :], I), basis[:, -1:] * source]
    if goal.reference and index == 0:
        parts.append(goal.reference.system(requirement.bands).state_response(omega))
    for band in requirement.bands:
        own = inside(omega, (band,))
        states = [part[own] @ inputs[own] for part in parts]
        joint = np.concatenate([x / (np.linalg.norm(x) or 1.0) for x in states], axis=1)
        yield band_model(family.time, band, omega[own], inputs[own], joint, response[own])


def _semidefinite(basis: Array, start: int) -> list[Cone]:
    """Require that the variables from `start` on combine these matrices, if any, into a semidefinite one."""
    return [Blocks(0 * basis[:1], basis, start=start)] if basis.size else []


def _energies(model: BandModel, signals: Array) -> Array:
    """Return the squared size of some signals under each moment."""
    flat = signals.reshape(-1, signals.shape[-1])
    return np.tensordot(model.moments, flat.T @ flat, axes=2)


def _least_gain(goal: Snr, family: Family, solver: Picos, accuracy: float) -> Assessment:
    """Return the filter of the least tr X + γ², with X = KᵀK, for which every band's LMI holds."""
    points = _grids(goal, family)
    data = condition(*goal.split_responses(family, points))
    cones: list[Cone] = []
    linear: list[Array] = []
    budget, pushed = [], []
    for index, (omega, response) in enumerate(zip(points, data.directions + data.disturbances, strict=True)):
        fault = index < len(goal.faults)
        inputs = data.back[index] / data.scale if fault else None
        for model in _models(goal, family, index, omega, response, inputs):
            start = sum(map(len, linear))
            cones += _semidefinite(model.moments, start) + _semidefinite(model.localised, start)
            power = _energies(model, model.inputs)
            linear.append(-fault * (power + _LEAST_EFFORT * _energies(model, model.outputs)))
            budget.append((not fault) * power)
            pushed.append((-1 if fault else 1) * sum(C @ model.moments @ C.T for C in model.outputs))
    # X and γ² are the multipliers of these two.
    lateness = data.coordinates @ family.lateness @ data.coordinates.T
    metric = np.diag(data.variances) + _TILT_OVER_ACCURACY * accuracy * lateness
    cones.insert(0, Blocks(metric[None], np.concatenate(pushed)))
    if goal.disturbances:
        cones.append(scalar_block(1, -np.concatenate(budget)))
    X = solver(Program(np.concatenate(linear), cones), accuracy / 10)[1][0][0]
    return goal.assess(family, data.filter(X))


def _gain_dual(model: BandModel, rows: int) -> tuple[Array, Array, Array, Array]:
    """Dualise ‖E0 + K G‖ ≤ t on a band, for the model of G stacked on E0.

    By a Schur complement the LMI is linear in K and t. Return a basis of its multiplier, whose first members are
    the moments, and for each member its product with the LMI: the constant term, and the slopes by K and by t.
    """
    (repeats, _, size), count = model.outputs.shape, len(model.moments)
    total = size + repeats * rows
    basis = np.zeros((count, total, total))
    basis[:, :size, :size] = model.moments
    basis = np.concatenate([basis, symmetric_basis(total, size)])
    coupling = 2 * basis[:, size:, :size].reshape(len(basis), repeats, rows, size)
    by_t = np.trace(basis[:, size:, size:], axis1=1, axis2=2)
    by_t[:count] = _energies(model, model.inputs)
    by_K = np.einsum("vcrn,ckn->vrk", coupling, model.outputs[:, :-rows], optimize=True)
    return basis, np.tensordot(coupling, model.outputs[:, -rows:], axes=3), by_K.reshape(len(basis), -1), by_t


def _estimator(goal: Tracking, family: Family, weights: Weights, solver: Picos, accuracy: float) -> Array:
    """Return the K of the least weighted cost for which every band's LMI holds."""
    points = _grids(goal, family)
    data = Centred(goal.errors(family, points), weights)
    rows, level, linear = data.rows, data.level, data.linear
    quadratic = data.pulled(_PULL_OVER_ACCURACY * accuracy)
    cones: list[Cone] = []
    constants: list[Array] = []
    slopes = []
    for index, (omega, M, E) in enumerate(zip(points, data.responses, data.offsets, strict=True)):
        for model in _models(goal, family, index, omega, np.concatenate([M, E], axis=1)):
            basis, constant, by_K, by_t = _gain_dual(model, rows)
            start = sum(map(len, constants))
            cones += _semidefinite(basis, start) + _semidefinite(model.localised, start)
            constants.append(constant if index else constant + by_t * data.least)
            slopes.append(np.hstack([by_K, np.outer(by_t, np.eye(len(linear) - level)[int(index > 0)])]))
    if weights.excess:
        cones += _semidefinite(np.ones((1, 1, 1)), sum(map(len, constants)))
        constants.append(np.zeros(1))
        slopes.append(np.eye(len(linear))[[level]])

    # The dual has one more variable for each square in the cost, and x is the multiplier of its equalities.
    roots = np.diag(np.sqrt(quadratic))[quadratic > 0]
    cost = np.concatenate([*constants, np.zeros(len(roots))])
    program = Program(cost, cones, 1.0 * (np.arange(len(cost)) >= len(cost) - len(roots)))
    return data.filter(solver.solve(program, accuracy, (np.vstack([*slopes, roots]).T, linear)).prices)


def _largest_error(goal: Tracking, family: Family, solver: Picos, accuracy: float) -> Assessment:
    """Return the filter of the least cost, which meets any limit on the error that it can."""
    limit, share = goal.limit or 0.0, 1 - _MARGIN_OVER_ACCURACY * accuracy
    # This is the zero filter, unless the goal has equalities. Where it all but meets a limit, no solver can better it.
    quietest = goal.assess(family, goal.errors(family, goal.first_points(family)).fixed)
    if goal.trivial or (quietest.shortfall * share < limit and quietest.disturbance == 0):
        return quietest
    weights, allowed = goal.scaled_weights(family), limit * share
    for _ in range(_SOLVES):
        best = goal.assess(
            family, _estimator(goal, family, replace(weights, allowed=allowed), solver, accuracy)
        )
        if not 0 < best.shortfall - limit < _NEAR_MISS * min(limit, 1 - limit):
            break
        allowed -= 2 * (best.shortfall - allowed)
    return best


#: The LMIs of each form of goal.
LMIS: dict[str, Callable[[Any, Family, Picos, float], Assessment]] = {
    Snr.form: _least_gain,
    Tracking.form: _largest_error,
}


def gkyp(goal: Goal, family: Family, options: Options, hints: Points | None) -> Outcome:
    """Return the filter of the LMIs, and a bound from the relaxation at that filter's worst frequencies."""
    solve, tol = options.solve, options.tol
    best = LMIS[goal.form](goal, family, Picos(options.solver), min(tol, 1e-3) / 1000)
    relaxed = at_points(goal, family, joined(goal.first_points(family), best.peaks), solve, tol / 3)
    if not replace(relaxed, best=best).closed(tol / 3, goal):
        refined = exchange(goal, family, solve, tol / 3, best.peaks)
        relaxed = max(relaxed, refined, key=lambda outcome: outcome.bound)
    if not best.cost * (1 - max(tol, _FAILED_GAP)) <= max(relaxed.cost, goal.negligible):
        raise SolverError(
            "the solver stopped short of the optimum of the LMIs, as it can where they are badly conditioned; "
            "use method='sampled', a lower order or another solver"
        )
    return replace(relaxed, best=best, method="gkyp")
