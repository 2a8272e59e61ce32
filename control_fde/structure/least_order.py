"""The least order of any filter. It need not cancel a stable mode that only the faults or the noise drive."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..lti.arrays import Array, nonzero, split_range
from ..lti.bands import Bands
from ..lti.minimal import controllable_part
from ..lti.norms import Curve, least_gain
from ..lti.scaling import Equilibrated
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of
from .reduction import Equations, reduce

# A mode decays if it does so at this share of the speed of the plant.
_STABLE = 1e-8


def _relation_responses(equations: Equations, points: Array) -> tuple[Array, Array]:
    """Return the degrees of a minimal polynomial basis of the relations, and how much of each column they see.

    A relation is a row [nₓ, n_y] with nₓ (A − λI) + n_y C = 0. In staircase form it is found block by block,
    from the last block that it uses down to n_y.
    """
    A, Z, sizes = equations.staircase
    m, n = len(equations.system.C), sum(sizes)
    pencil, inputs = np.vstack([equations.system.C @ Z, A])[: m + n, :n], equations.unit_columns
    inputs = np.vstack([inputs[len(Z) :], (Z.T @ inputs[: len(Z)])[:n]])
    edges = np.cumsum([0, m, *sizes, 0])
    rows, degrees = np.zeros((len(points), 0, m + n), dtype=complex), []
    for k in reversed(range(len(sizes) + 1)):
        own, following = slice(edges[k], edges[k + 1]), slice(edges[k + 1], edges[k + 2])
        states = slice(following.start - m, following.stop - m)
        link = pencil[own, states]
        left = (
            points[:, None, None] / equations.plant.speed * rows[:, :, following] - rows @ pencil[:, states]
        )
        rows[:, :, own] = left @ np.linalg.pinv(link, 0)
        new = np.zeros((len(points), len(link) - link.shape[1], m + n))
        new[:, :, own] = np.linalg.svd(link)[0][:, link.shape[1] :].T
        rows = np.concatenate([rows, new], axis=1)
        rows /= np.linalg.norm(rows, axis=2, keepdims=True)
        degrees += [k] * new.shape[1]
    return np.array(degrees), rows @ inputs


def least_degree(
    equations: Equations, groups: Sequence[list[int]], bands: Bands | None, mixes: Curve | None = None
) -> int:
    """Return the least degree at which the relations see each group of columns with full rank.

    They must do so at almost every frequency, and at the edges of the bands, where integrators put zeros.
    `mixes` gives a matrix at each point. The groups then count its columns, which mix those of the equations.
    """
    probes = equations.plant.probes
    points = np.append(probes, equations.system.time.point(np.unique(bands or [])))
    degrees, responses = _relation_responses(equations, points)
    if mixes is not None:
        responses = responses / equations.column_units @ mixes(points)
    responses = responses / nonzero(np.linalg.norm(responses, axis=1, keepdims=True))

    def sees(degree: int, group: list[int]) -> bool:
        V = responses[:, degrees <= degree][:, :, group]
        full = least_gain(V) > 100 * equations.tolerance
        return bool(full[: len(probes)].any() and full[len(probes) :].all())

    enough = (degree for degree in np.unique(degrees) if all(sees(degree, group) for group in groups))
    return int(next(enough, degrees.max()))


def driven_part(system: System, speed: float) -> System:
    """Drop the stable modes that no input drives, which are no part of the transfer matrix."""
    return controllable_part(system, speed, faster_than=_STABLE * speed / system.time.period)


def _split(plant: Equilibrated, cancelled: int) -> tuple[Equilibrated, System]:
    """Return the part of the plant that a filter must cancel, and the system that makes its additional inputs.

    The first `cancelled` inputs are the controls and the disturbances. The additional ones are the stable modes
    which those do not drive, and then the derivatives of the others.
    """
    system, (A, B, C, D) = plant.system, plant.system.matrices
    n, m = B.shape
    # With the states as outputs, the reduced C is a basis of what is kept.
    states = System(A, B[:, :cancelled], np.eye(n), np.zeros((n, cancelled)), system.time)
    V = driven_part(states, plant.speed).C
    W = split_range(V, 0.5)[1]
    others, degree = np.eye(m)[cancelled:], len(system.derivatives)
    extra = W.shape[1] + degree * len(others)

    def placed(rows: Array, first: int) -> Array:
        return np.eye(extra, len(rows), -first) @ rows

    def projected(basis: Array) -> Array:
        return basis.T @ system.shifted @ basis + system.time.offset * np.eye(basis.shape[1])

    powers = tuple(placed(others, W.shape[1] + k * len(others)) for k in range(degree))
    feed = System(projected(W), W.T @ B, np.eye(extra, W.shape[1]), np.zeros((extra, m)), system.time, powers)
    kept = System(
        projected(V),
        np.hstack([V.T @ B, V.T @ system.shifted @ W @ feed.C.T]),
        C @ V,
        np.hstack([D, C @ W, *(term @ others.T for term in system.derivatives)]),
        system.time,
    )
    derivatives = tuple(
        term @ np.diag(np.arange(m) < cancelled) @ np.eye(m, m + extra) for term in system.derivatives
    )
    kept = replace(kept, derivatives=derivatives if np.any(derivatives) else ())
    return replace(plant, system=kept, inputs=np.append(plant.inputs, np.ones(extra))), feed


def least_order(model: FaultModel, plant: Equilibrated, bands: Bands | None) -> int:
    """Return the least order of a proper filter with one output that sees each fault. There must be one."""
    kept, feed = _split(plant, len(model.controls + model.disturbances))
    equations, faults = reduce(model, model.disturbances, plant=kept), columns_of(model, model.faults)
    p, m = plant.system.D.shape

    def mixes(points: Array) -> Array:
        """Return each fault as a mix of the columns of the equations."""
        direct = np.eye(p + m)[:, p:] * plant.inputs
        mix = np.concatenate([np.broadcast_to(direct, (len(points), p + m, m)), feed.at(points)], axis=1)
        return mix[:, :, faults]

    return least_degree(equations, [[fault] for fault in range(len(faults))], bands, mixes)
