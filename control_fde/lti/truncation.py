"""Fewer states for a stable system, by balanced truncation."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from .gramian import balancing_maps, projected
from .system import System

# The states that join a stack of systems before it is truncated again.
_BATCH = 60


def truncated(system: System, tolerance: float, most: int | None = None) -> System:
    """Keep the balanced states, or `most` of them, whose Hankel values are over `tolerance` of the largest."""
    return projected(system, *balancing_maps(system, tolerance, most))


def stacked(systems: Sequence[System]) -> System:
    """Return the system whose outputs are those of several systems that share their inputs."""
    As, Bs, Cs, Ds = zip(*(system.matrices for system in systems), strict=True)
    return System(sl.block_diag(*As), np.vstack(Bs), sl.block_diag(*Cs), np.vstack(Ds), systems[0].time)


def in_series(first: System, second: System) -> System:
    """Return the system in which the outputs of `first` drive `second`, whose states come first."""
    A = np.block([[second.A, second.B @ first.C], [np.zeros((first.nstates, second.nstates)), first.A]])
    B, C = np.vstack([second.B @ first.D, first.B]), np.hstack([second.C, second.D @ first.C])
    return System(A, B, C, second.D @ first.D, first.time)


def summed(systems: Sequence[System]) -> System:
    """Return the system that adds the outputs of several systems, each with inputs of its own."""
    return stacked([system.transposed() for system in systems]).transposed()


def truncated_stack(systems: Sequence[System], tolerance: float) -> System:
    """Return `stacked` and `truncated` systems, without ever holding all of their states."""
    done: list[System] = []
    size = max(_BATCH // max(systems[0].nstates, 1), 1)
    for first in range(0, len(systems), size):
        done = [truncated(stacked([*done, *systems[first : first + size]]), tolerance)]
    return done[0]
