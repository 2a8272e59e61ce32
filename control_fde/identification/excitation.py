"""Saying where the controls of some logs move too little to show their effect."""

from collections.abc import Sequence

import numpy as np

from ..lti.arrays import Array

#: A control that has fewer rows than this on one side of its only move is as good as constant.
_FEWEST_BESIDE = 10
#: A control is one sinusoid, or a ramp, if that leaves less than this share of its variance.
_LEFT_BY_A_TONE = 1e-3


def excitation_notes(labels: Sequence[str], runs: Sequence[Array]) -> tuple[str, ...]:
    """Name the controls that step once or follow one sinusoid. The runs are complete, and of unit variance."""
    notes = []
    for i, label in enumerate(labels):
        own = [run[:, i] for run in runs]
        flaw = _flaw(own)
        if flaw:
            notes.append(
                f"The control {label!r} {flaw}, so the model may be far off for other moves, and alarm on them. "
                "Add a log in which it steps up and down several times."
            )
    return tuple(notes)


def _flaw(runs: Sequence[Array]) -> str:
    levels, counts = np.unique(np.concatenate(runs), return_counts=True)
    if counts.sum() - counts.max() < _FEWEST_BESIDE:
        return "is constant but for a few rows"
    if len(levels) == 2 and sum(np.count_nonzero(np.diff(run)) for run in runs) <= 1:
        return "moves only once"
    return "follows a single sinusoid or ramp" if _is_tone(runs) else ""


def _is_tone(runs: Sequence[Array]) -> bool:
    """Say whether u(k − w) + u(k + w) is one linear function of u(k), at short and long distances w."""
    for width in {1, *(max(min(map(len, runs)) // parts, 1) for parts in (40, 7))}:
        middle = np.concatenate([run[width:-width] for run in runs])
        sides = np.concatenate([run[: -2 * width] + run[2 * width :] for run in runs])
        rows = np.column_stack([middle, np.ones(len(middle))])
        if np.mean((sides - rows @ np.linalg.lstsq(rows, sides)[0]) ** 2) > _LEFT_BY_A_TONE:
            return False
    return any(np.ptp(run) > 0 for run in runs)
