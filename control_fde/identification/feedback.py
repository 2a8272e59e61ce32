"""Telling a control's direct effect on the outputs from feedback within the same sample.

Both make the surprises of a control and of an output agree, and a log's correlations cannot always tell which it
is. A model that takes feedback for a direct effect learns the inverse of the controller, so doubt favours feedback.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..lti.arrays import Array, nonzero
from .autoregression import Autoregression, affordable_lags, lagged, lagged_product
from .records import leading_rows

#: The chance that either test below sees an effect where there is none.
_LEVEL = 1e-3
#: The outputs' past has to explain this share of a control's surprises to count as fed back.
_FED_BACK = 0.01
#: A control is a function of the outputs if they leave less than this share of its surprises unexplained. The
#: second figure is for white noise, which is far more often a test signal than a controller's output.
_DETERMINED, _DETERMINED_IF_WHITE = 1e-4, 1e-7
#: The least cosine between a direct effect and the step response, for it to count although there is feedback.
_ALIGNED = 0.7
#: An effect against the plant's gain is feedback, such as a relay's, if it leaves more than this share unexplained.
_FAINT = 0.85
#: A control shares the outputs' upsets if they leave between these shares of its typical surprise unexplained,
#: and the surprises of both have a higher kurtosis than this.
_SHARED, _BURSTY = (0.15, 0.8), 4.0
#: The samples of the step response from which the sign of the plant's gain is taken.
_STEP = 10
#: A control's usual law is fitted to this share of at most so many rows, in so many rounds.
_KEPT, _MOST_ROWS, _TRIMMINGS = 0.7, 5000, 4
#: A move is this many times the median departure from that law. It takes so many to judge by them.
_MOVE, _FEWEST_MOVES = 15.0, 8
#: The outputs jump with the moves if they leave less than this share of them unexplained, and one is then
#: this many times as surprising as usual. Noise trips a relay, which makes it a little larger there.
_JUMP_UNEXPLAINED, _JUMP = 0.4, 2.5


def direct_controls(runs: Sequence[Array], outputs: int) -> Array:
    """Return which controls act on the outputs within the sample. The runs are complete and standardized.

    A control does if its surprises agree with those of the outputs, and either it ignores the outputs' past, or
    they agree in the direction of the plant's gain, which negative feedback would oppose. Its sudden moves, if it
    has enough, overrule this.
    """
    size, lags = runs[0].shape[1], min(affordable_lags(runs), 6)
    product = lagged_product(runs, lags)
    past = np.arange(size, len(product))
    spare = max(sum(len(run) - lags for run in runs) - len(past), 1)
    slopes, covariance = _regress(product, past, size)
    own_past = past[(past % size >= outputs) | (past == past[-1])]
    alone = np.diag(_regress(product, own_past, size)[1])[outputs:]
    variance = np.diag(covariance)[outputs:]
    fed_back = np.log(alone / variance) > max(stats.chi2.isf(_LEVEL, outputs * lags) / spare, _FED_BACK)

    whiten = np.linalg.inv(np.linalg.cholesky(covariance[:outputs, :outputs]))
    effect = whiten @ covariance[:outputs, outputs:] / np.sqrt(variance)
    unexplained = np.maximum(1 - np.sum(effect**2, axis=0), 1e-12)
    agree = -spare * np.log(unexplained) > stats.chi2.isf(_LEVEL, outputs)
    held = np.mean(np.vstack([np.diff(run[:, outputs:], axis=0) == 0 for run in runs]), axis=0) > 0.5
    determined = ~held & (unexplained < np.where(variance > 0.8, _DETERMINED_IF_WHITE, _DETERMINED))

    step = whiten @ _step_response(slopes[:-1, :outputs], size, outputs)
    lengths = np.linalg.norm(effect, axis=0) * np.linalg.norm(step, axis=0)
    aligned = np.sum(effect * step, axis=0) > _ALIGNED * lengths
    direct = agree & ~((unexplained > _FAINT) & (np.sum(effect * step, axis=0) < 0))
    if np.any(agree & (determined | (fed_back & ~aligned))):
        # The controller acts within the sample, so that is the likelier cause wherever it acts.
        direct &= ~determined & (~fed_back | _shares_upsets(runs, outputs, lags))
    for control in np.flatnonzero(agree).tolist():
        shown = _shown_by_moves(runs, outputs, outputs + control, lags)
        direct[control] = direct[control] if shown is None else shown
    return direct


def _shown_by_moves(runs: Sequence[Array], outputs: int, signal: int, lags: int) -> bool | None:
    """Say whether the outputs jump when a control departs from its usual law, as at a step of its setpoint.

    The law may use the present outputs, so feedback is no cause of such moves. None stands for too few, or for doubt.
    """
    size = runs[0].shape[1]
    rows = np.vstack([lagged(run, lags) for run in leading_rows(runs, _MOST_ROWS) if len(run) > lags])
    control, present, past = rows[:, signal], rows[:, :outputs], rows[:, size:]
    laws = (_departures(control, past), _departures(control, np.hstack([present, past])))
    departures = min(laws, key=lambda left: np.median(np.abs(left)))
    moves = np.abs(departures) > max(_MOVE * np.median(np.abs(departures)), 1e-3 * np.abs(departures).max())
    spare = moves.sum() - outputs
    if spare < _FEWEST_MOVES:
        return None
    surprises = present - past @ _least_squares(past, present)
    usual = np.mean(surprises[~moves] ** 2, axis=0)
    surprises, departures = surprises[moves], departures[moves]
    unexplained = np.sum((departures - surprises @ _least_squares(surprises, departures)) ** 2) / np.sum(
        departures**2
    )
    if unexplained ** (spare / 2) > np.exp(-stats.chi2.isf(_LEVEL, outputs) / 2):
        return False
    jump = np.any(np.mean(surprises**2, axis=0) > _JUMP**2 * usual)
    return True if jump and unexplained < _JUMP_UNEXPLAINED else None


def _departures(target: Array, rows: Array) -> Array:
    """Return the errors of the regression that fits most of the rows best, by least trimmed squares."""
    left = np.zeros(len(target))
    for _ in range(_TRIMMINGS):
        kept = np.abs(left) <= np.quantile(np.abs(left), _KEPT)
        left = target - rows @ _least_squares(rows[kept], target[kept])
    return left


def _least_squares(rows: Array, target: Array) -> Array:
    return np.linalg.solve(rows.T @ rows + 1e-11 * len(rows) * np.eye(rows.shape[1]), rows.T @ target)


def _shares_upsets(runs: Sequence[Array], outputs: int, lags: int) -> Array:
    """Mark the controls that come in bursts with the outputs, but only loosely, as a measured input does.

    A controller's output would be a function of the sensors between its setpoint's moves, and a test signal has no
    bursts. A measured input tells of the plant's noise, so a prediction gains much from its present value.
    """
    model = Autoregression.fit(runs, lags, np.zeros(runs[0].shape[1] - outputs, dtype=bool))
    errors = np.vstack([model.errors(run) for run in runs])
    surprises = np.linalg.solve(model.taps[0], errors.T).T[:, outputs:]
    explained = errors[:, :outputs] @ (errors[:, :outputs].T @ surprises / len(errors))
    rest = surprises - explained
    typical = np.median(rest**2, axis=0) / nonzero(np.median(surprises**2, axis=0))
    loose = (typical > _SHARED[0]) & (rest.var(axis=0) < _SHARED[1] * surprises.var(axis=0))
    bursts = [
        np.mean(each**4, axis=0) > _BURSTY * np.mean(each**2, axis=0) ** 2 for each in (explained, rest)
    ]
    return loose & bursts[0] & bursts[1]


def _regress(product: Array, columns: Array, size: int) -> tuple[Array, Array]:
    """Return the slopes of the present signals on some columns, and the covariance of what is left."""
    slopes = np.linalg.solve(product[np.ix_(columns, columns)], product[columns, :size])
    return slopes, product[:size, :size] - product[:size, columns] @ slopes


def _step_response(slopes: Array, size: int, outputs: int) -> Array:
    """Return the (outputs, controls) sum of the first samples after a step of each control."""
    step = np.eye(size)[outputs:]
    past, total = np.zeros((size - outputs, len(slopes))), np.zeros((size - outputs, outputs))
    for _ in range(_STEP):
        step[:, :outputs] = past @ slopes
        total += step[:, :outputs]
        past = np.hstack([step, past[:, :-size]])
    return total.T
