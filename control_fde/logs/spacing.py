"""Placing time stamps on an even grid, through jitter, rounding and absent rows."""

from dataclasses import dataclass

import numpy as np

# A stamp may lie this share of a step off its place, and still be plainly there.
_PLAIN = 0.2
# Two periods, or a step and a whole number of digits, are the same within this share.
_EXACT = 0.02
# Odd steps within this many rows of each other are judged together, since a late stamp makes two.
_NEIGHBOURS = 4
# How many rows on each side of an odd step show whether the clock has moved on.
_WITNESSES = 16
# Stamps whose steps differ by their last digit are rounded, and not gapped, if this share of the steps is long.
_ROUNDED_SHARE = 0.2
# A log with more odd steps than this share has no period.
_IRREGULAR_SHARE = 0.25
# The parts of a log whose periods are compared.
_STRETCHES = 4
# A period within this share of a number of two digits is that number, on a clock that drifts.
_DRIFT = 2e-4


@dataclass(frozen=True, eq=False)
class Spacing:
    """Where rows lie in time."""

    period: float
    #: How far off the period may be.
    error: float
    #: The rows that are absent after each row but the last, or None if there are none.
    absent: np.ndarray | None = None
    #: The last digit of stamps that are rounded to more than a small share of the period.
    resolution: float = 0.0

    @property
    def nominal_period(self) -> float:
        """The roundest period, or the period of the roundest rate, that the stamps allow."""
        for digits in range(1, 12):
            allowed = max(
                min(self.error, _EXACT * self.period), self.period * (_DRIFT if digits < 3 else 1e-9)
            )
            for period in (float(f"{self.period:.{digits}g}"), 1 / float(f"{1 / self.period:.{digits}g}")):
                if abs(period - self.period) <= allowed:
                    return period
        return self.period


class SpacingError(ValueError):
    """Stamps that fit no even grid. `row` is the first that shows it, and `step` how far the time moves to it."""

    def __init__(self, row: int, step: float, usual: float) -> None:
        super().__init__(row, step, usual)
        self.row, self.step, self.usual = row, step, usual


def spacing_of(seconds: np.ndarray, dt: float | None) -> Spacing:
    """Return the spacing of two or more stamps. `dt`, the period expected, settles what they leave open."""
    steps = np.diff(seconds)
    usual = float(np.median(steps))
    if np.abs(steps - usual).max() < usual / 2:
        if not dt:
            _check_one_period(steps, usual)
        return _measured(steps, np.zeros(len(steps), dtype=int))
    if steps.min() < 0 or steps.max() == 0:
        raise _error(steps, steps < 0, usual)
    least = float(steps[steps > 0].min())
    digit = float(steps[(steps > 0) & (steps < 1.5 * least)].mean())
    if np.abs(steps / digit - np.rint(steps / digit))[steps < 10 * digit].max() < _EXACT:
        rounded = _rounded(seconds, digit, dt)
        if rounded:
            return rounded
    if steps.min() == 0:
        raise _error(steps, steps == 0, usual or least)
    # Where most rows are followed by a gap, the period is shorter than the usual step.
    short = dt or float(np.quantile(steps, 0.1, method="lower"))
    plain = np.abs(steps / short - np.maximum(np.rint(steps / short), 1)) < _PLAIN
    base = short if plain.mean() > 0.95 and np.mean(steps < 1.5 * short) >= 0.1 else usual
    ordinary = np.abs(steps - base) < base / 2
    if not ordinary.any():
        raise _error(steps, steps > usual, least)
    period = float(steps[ordinary].mean())
    return _measured(
        steps, _absent(seconds, dt if dt and abs(period - dt) < _EXACT * dt else period, ordinary)
    )


def _error(steps: np.ndarray, wrong: np.ndarray, usual: float) -> SpacingError:
    row = int(np.argmax(wrong))
    return SpacingError(row + 1, float(steps[row]), usual)


def _check_one_period(steps: np.ndarray, usual: float) -> None:
    """Refuse steps that all pass for jitter, but whose mean changes along the log."""
    length = len(steps) // _STRETCHES
    if length > _WITNESSES:
        means = steps[: length * _STRETCHES].reshape(_STRETCHES, length).mean(axis=1)
        if np.ptp(means) > usual * _PLAIN / 2 + 6 * np.std(np.diff(steps)) / np.sqrt(length):
            raise _error(steps, np.abs(steps - means[0]) > np.ptp(means) / 2, float(means[0]))


def _measured(steps: np.ndarray, absent: np.ndarray, resolution: float = 0.0) -> Spacing:
    # A logger may start again at any moment after a long gap, but keeps its beat through a short one.
    short = absent < _WITNESSES
    inner, counts = (steps[short], absent[short] + 1) if absent.any() else (steps, 1)
    total = len(inner) + int(absent[short].sum())
    period = float(inner.sum() / total)
    # Jitter does not add up over a stretch of the log, whereas another period does.
    spread = resolution or min(np.ptp(inner - counts * period), period / 2)
    error = spread * np.sqrt(1 + len(steps) - len(inner)) / total
    return Spacing(period, float(error), absent if absent.any() else None, resolution)


def _rounded(seconds: np.ndarray, resolution: float, dt: float | None) -> Spacing | None:
    """Return the spacing of stamps in multiples of `resolution`, if their rounding explains the uneven steps."""
    steps = np.diff(seconds)
    digits = np.rint(steps / resolution)
    # One lost row looks like the rounding of a period just above the last digit. Several would be evenly spread.
    near = _DRIFT if np.sum(digits != 1) > _NEIGHBOURS else _EXACT
    expected = dt is not None and dt < (2 - _DRIFT) * resolution and abs(dt / resolution - 1) > near
    repeats = digits.min() == 0
    if not expected and (repeats or np.sum(digits == 2) < max(_ROUNDED_SHARE * len(steps), _NEIGHBOURS)):
        return None
    ordinary = digits <= (1 if repeats else 2)
    period = float(steps[ordinary].mean())
    if (not repeats and digits[ordinary].max() < 2) or period == 0:
        return None
    # Within a stretch, rounded stamps stay within one digit of a straight line.
    for stretch in np.split(seconds, np.flatnonzero(~ordinary) + 1):
        if len(stretch) > 2:
            rows = np.arange(len(stretch))
            slopes = (period, dt or period, np.polyfit(rows, stretch - stretch[0], 1)[0])
            if min(np.ptp(stretch - slope * rows) for slope in slopes) > resolution * (1 + _PLAIN / 2):
                return None
    if np.mean(~ordinary) > _ROUNDED_SHARE / 4 and np.sum(~ordinary) > 1:
        return None
    if dt and abs(period - dt) < _EXACT * dt + resolution * (1 + np.sum(~ordinary)) / len(steps):
        period = dt
    witnesses = round(_WITNESSES * max(resolution / period, 1))
    return _measured(steps, _absent_by_lead(seconds, period, ordinary, witnesses), resolution)


def _absent(seconds: np.ndarray, period: float, ordinary: np.ndarray) -> np.ndarray:
    """Return how many rows are absent at each step."""
    steps = np.diff(seconds)
    absent = np.where(ordinary, 0, np.rint(steps / period) - 1).astype(np.int64)
    unclear = np.abs(steps / period - absent - 1) > _PLAIN
    if not (unclear & (absent < _WITNESSES)).any() and absent.min() >= 0:
        return absent
    if np.mean(unclear & ~ordinary) > _IRREGULAR_SHARE:
        raise _error(steps, unclear & ~ordinary, period)
    return _absent_by_lead(seconds, period, ordinary, _WITNESSES)


def _absent_by_lead(seconds: np.ndarray, period: float, ordinary: np.ndarray, witnesses: int) -> np.ndarray:
    """Return the same, judged by the rows around each odd step.

    A late stamp is made up for by the next ones, whereas after a gap the clock stays ahead of the rows.
    """
    steps = np.diff(seconds)
    absent = np.zeros(len(steps), dtype=np.int64)
    ahead = seconds / period - np.arange(len(seconds))
    odd = np.flatnonzero(~ordinary)
    groups = np.split(odd, np.flatnonzero(np.diff(odd) > _NEIGHBOURS) + 1) if len(odd) else []
    for k, group in enumerate(groups):
        begin = max(group[0] + 1 - witnesses, groups[k - 1][-1] + 1 if k else 0)
        end = min(group[-1] + 1 + witnesses, groups[k + 1][0] + 1 if k + 1 < len(groups) else len(seconds))
        before = ahead[begin : group[0] + 1].mean()
        moved = round(float(ahead[group[-1] + 1 : end].mean() - before))
        if moved < 0:
            raise _error(steps, np.arange(len(steps)) == group[np.argmin(steps[group])], period)
        inside = np.clip(np.rint(ahead[group[0] + 1 : group[-1] + 1] - before), 0, moved)
        leads = np.minimum.accumulate(np.append(inside, moved)[::-1])[::-1]
        absent[group[0] : group[-1] + 1] = np.diff(leads, prepend=0)
    return absent
