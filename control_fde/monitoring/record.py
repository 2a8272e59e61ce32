"""The fault-free record of a calibration: its runs, without their gaps and a logger's codes for "no value"."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..logs.log import Log
from ..logs.messages import warn
from ..logs.runs import read_runs
from ..lti.arrays import nonzero
from .gaps import interpolated, missing_rows
from .runner import Runner
from .score import spans
from .startup import decay_envelope

# A reading may be a code if it lies this many usual steps of its signal beyond all the others.
_APART = 50
# The most groups of such readings on each side of a signal, and the largest share of it that they make up.
_MOST_CODES, _LARGEST_SHARE = 3, 0.45
# They are codes if they alone raise the residual's root mean square by this factor.
_HARM = 1.2
# A gap of up to this many samples is filled well enough to keep what follows it, where such gaps are frequent.
_SHORT_GAP = 3
# The transient after a gap is over once it stays below this share of the residual's usual size.
_FORGOTTEN = 0.2


@dataclass(frozen=True, eq=False)
class Record:
    """Runs in which every gap is interpolated, and the places of those gaps."""

    runs: list[Log]
    missing: list[np.ndarray]

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    def residual(self, runner: Runner) -> np.ndarray:
        """Return the filter's output over all the runs, each from the start. The runner is left at its start."""
        parts = [np.empty((len(runner.C), 0))]
        for run in self.runs:
            parts.append(runner.run(run))
            runner.reset()
        return np.hstack(parts)

    def settled(self, runner: Runner, residual: np.ndarray, warmup: int) -> np.ndarray:
        """Mark the samples that lie past the warm-up of their run, and that no gap has spoilt."""
        if not any(missing.any() for missing in self.missing):
            return self._clear(warmup, 0, 0)
        # A filled value is wrong by about as much as its signal varies, for one sample or for many.
        drive = runner.B * np.max([[row.std() for row in run.rows] for run in self.runs], axis=0)
        errors = np.array([drive, np.linalg.solve(np.eye(len(drive)) - runner.A, drive)])
        usual = nonzero(np.median(np.abs(residual), axis=1))
        transient = decay_envelope(runner.A, runner.C / usual[:, None], errors, _FORGOTTEN).samples
        strict, lenient = (self._clear(warmup, kept, transient) for kept in (0, _SHORT_GAP))
        return strict if 2 * strict.sum() > lenient.sum() else lenient

    def _clear(self, warmup: int, kept_gap: int, transient: int) -> np.ndarray:
        masks = [np.zeros(0, dtype=bool)]
        for missing in self.missing:
            mask = np.arange(len(missing)) >= warmup
            for first, last in spans(missing):
                if last + 1 - first > kept_gap:
                    mask[first : last + 1 + transient] = False
            masks.append(mask)
        return np.concatenate(masks)


def read_record(calibration: Any, runner: Runner) -> Record:
    """Return the record of one log or a list of runs. Wild readings count as missing, with a warning."""
    if isinstance(calibration, Record):
        return calibration
    if isinstance(calibration, list) and all(map(_is_signal, calibration)):
        calibration = calibration, None  # the outputs of one log
    try:
        runs = [
            run for run in read_runs(calibration, runner.outputs, runner.controls, runner.dt)[0] if len(run)
        ]
        _record(runs, runner)
    except ValueError as error:
        raise ValueError(
            f"in calibration, which takes a tuple (y, u), a labelled log or a list of them: {error}"
        ) from None
    codes = _codes(runs, runner)
    if codes:
        found = "; ".join(_describe(code, runs, runner.labels) for code in codes)
        warn(
            f"the calibration record has readings far from all others, which the model does not explain ({found}). "
            "They are taken for a logger's code for no value, and left out; replace them by NaN to say so",
            UserWarning,
        )
    return _record(_without(runs, codes), runner)


def _is_signal(item: Any) -> bool:
    """Say whether a list's item is numbers, and not a run."""
    if isinstance(item, np.ndarray):
        return item.ndim < 2 and item.dtype.names is None
    return np.isscalar(item) or (isinstance(item, list) and all(map(np.isscalar, item)))


def _record(runs: list[Log], runner: Runner) -> Record:
    return Record([interpolated(run, runner.labels) for run in runs], [missing_rows(run) for run in runs])


#: The number of a signal, and the lowest and the highest of a group of its values.
_Code = tuple[int, float, float]


def _codes(runs: list[Log], runner: Runner) -> list[_Code]:
    """Return the groups of outlying readings that the residual is much smaller without.

    A control that is seldom on lies as far out as a code does, but the plant answers it.
    """
    signals = [np.concatenate(rows, dtype=float) for rows in zip(*(run.rows for run in runs), strict=True)]
    codes = [(i, low, high) for i, signal in enumerate(signals) for low, high in _outlying(signal)]
    if not codes:
        return []

    def size(left_out: list[_Code]) -> float:
        try:
            return float(np.linalg.norm(_record(_without(runs, left_out), runner).residual(runner)))
        except ValueError:  # a run has no other reading of that signal
            return np.inf

    codes = [code for code in codes if np.isfinite(size([code]))]
    least = size(codes)
    # Those that help are put back first, since their absence would hide the harm of the others.
    for tolerance in (1, _HARM):
        for code in list(codes):
            others = [other for other in codes if other != code]
            if (restored := size(others)) <= tolerance * least:
                codes, least = others, restored
    return codes


def _outlying(signal: np.ndarray) -> list[tuple[float, float]]:
    """Return the ranges of the groups of values that lie far beyond the rest."""
    signal = signal[~np.isnan(signal)]
    if len(signal) < 3:
        return []
    ranges, step = [], np.median(np.abs(np.diff(signal)))
    for side in (1, -1):
        values = np.sort(side * signal)
        outer = values[int((1 - _LARGEST_SHARE) * len(values)) :]
        breaks = np.flatnonzero(np.diff(outer) > outer[:-1] - np.median(values) + _APART * step)
        for group in np.split(side * outer, breaks[-_MOST_CODES:] + 1)[1:]:
            ranges.append((float(group.min()), float(group.max())))
    return ranges


def _without(runs: list[Log], codes: list[_Code]) -> list[Log]:
    cleaned = [replace(run, rows=list(run.rows)) for run in runs]
    for run in cleaned:
        for i, low, high in codes:
            run.rows[i] = np.where((run.rows[i] >= low) & (run.rows[i] <= high), np.nan, run.rows[i])
    return cleaned


def _describe(code: _Code, runs: list[Log], labels: tuple[str, ...]) -> str:
    i, low, high = code
    values = np.concatenate([run.at_rows(run.rows[i]) for run in runs])
    places = np.flatnonzero((values >= low) & (values <= high))
    more = f" and {len(places) - 1} more" if len(places) > 1 else ""
    return f"{labels[i]!r} is {values[places[0]]:g} at sample {places[0]}{more}"
