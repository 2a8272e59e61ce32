"""Tests of a model against healthy logs."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np
from scipy import stats

from ..display import html_table, text_table
from ..lti.arrays import Array, nonzero
from ..model.fault_model import FaultModel, nonlinear_of
from ..threads import one_thread
from .predictor import chain
from .records import require_rows
from .regression import span
from .repair import repair, robust_deviation
from .residuals import Innovations, levels_of, records_for

#: The chance that each of the five tests fails on a log of an exact model.
LEVEL = 0.005
#: The lags of the test of whiteness, the filters of each control, and the stretches of the test of drift.
LAGS, FILTERS, STRETCHES = 20, 6, 10
#: A size within these shares of the declared noise is right for any purpose, however long the log.
_SIZES = (0.8, 1.05)


@dataclass(frozen=True)
class Check:
    """One test of `validate`."""

    #: What was measured, in the units that `Validation` gives.
    value: float
    #: The value beyond which the test fails.
    limit: float
    ok: bool


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well a model explains healthy logs. `validate` returns it.

    The residual is the model's error of prediction, without the loads, in units of the declared noise. It is
    white, with unit variance, if the model is right.

    Attributes
    ----------
    size : Check
        The residual's root mean square, in its worst component.
    whiteness : Check
        The root of the sum of its squared autocorrelations, over 20 lags.
    correlation : dict of Check
        By control, the residual's correlation with its best-fitting filter of that control.
    outliers : Check
        Its largest sample, in its own deviations.
    drift : Check
        The root mean square of its means over ten stretches, in its own deviations. An offset counts too.
    misfit : float
        How many times as large as declared the residual is, when averaged over the worst length of time.
    residual : ndarray
        The (components, samples) residual, with the runs on end.
    labels : tuple of str
        Its components, which are the outputs if the model has no disturbances.
    autocorrelation : ndarray
        That of each component, at the lags from 1 on.
    notes : tuple of str
        What is wrong and what to do, and what was done to the logs.

    Examples
    --------
    >>> model = fde.FaultModel(ct.tf([0.4], [1, -0.8], 1), actuator_faults=0, sensor_noise=0.01)
    >>> report = fde.validate(model, (np.random.default_rng(0).normal(0, 0.02, 2000), np.zeros(2000)))
    >>> report.ok, round(report.size.value, 1), report.whiteness.ok
    (False, 2.0, True)
    """

    size: Check
    whiteness: Check
    correlation: dict[str, Check]
    outliers: Check
    drift: Check
    misfit: float
    residual: Array
    labels: tuple[str, ...]
    autocorrelation: Array
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the model passes every test."""
        return all(check.ok for _, check in self._checks())

    def _checks(self) -> list[tuple[str, Check]]:
        controls = [(f"correlation with {label}", check) for label, check in self.correlation.items()]
        first = [("size / declared noise", self.size), ("autocorrelation", self.whiteness)]
        return [*first, *controls, ("largest sample", self.outliers), ("offset and drift", self.drift)]

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (name, f"{check.value:.3g}", f"{check.limit:.3g}", "ok" if check.ok else "fails")
            for name, check in self._checks()
        ]

    def _title(self) -> str:
        return f"The model {'fits' if self.ok else 'does not fit'} these {self.residual.shape[1]} samples."

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the residual against its declared noise, its autocorrelation, and each test against its limit.

        Parameters
        ----------
        ax : array_like of Axes, optional
            Three axes to draw on.

        Returns
        -------
        ControlPlot
            The lines, the axes and the figure.
        """
        from ..plotting.validation import plot_validation

        return plot_validation(self, self._checks(), ax)

    def __str__(self) -> str:
        notes = [textwrap.fill(note, 88) for note in self.notes]
        return f"{self._title()}\n{text_table([('residual', 'value', 'limit', ''), *self._rows()], notes)}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._rows(), self.notes, ("residual", "value", "limit", ""))


def validate(model: FaultModel, logs: Any) -> Validation:
    """Test a model against logs in which the plant was healthy.

    Five tests look at the model's residual: its size, its whiteness, its correlation with each control, its largest
    sample, and its drift. Each fails on 0.5% of the logs of an exact model with Gaussian noise. For a model from
    `identify` or `refine`, they allow for the errors that so many samples leave; use other logs than those.

    Parameters
    ----------
    model : FaultModel
        A discrete model.
    logs : log or list of logs
        One log or a list of separate runs, each a labelled log or a tuple ``(y, u)``. They may start anywhere,
        and have gaps.

    Returns
    -------
    Validation
        The result of each test, `ok`, and what to do.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> plant = ct.tf([0.4], [1, -0.8], 1, inputs="valve", outputs="flow")
    >>> valve = np.repeat(rng.uniform(-1, 1, 100), 20)
    >>> flow = ct.forced_response(plant, U=valve).outputs + rng.normal(0, 0.01, 2000)
    >>> model = fde.FaultModel(plant, actuator_faults="valve", sensor_noise=0.01)
    >>> fde.validate(model, (flow, valve)).ok, fde.validate(model, (1.05 * flow, valve)).ok
    (True, False)
    """
    records, p = records_for(model, logs, "validate"), len(model.outputs)
    require_rows(records, 0, "a test", "add more runs")
    with one_thread():
        observer = Innovations.of(model, max(map(len, records.runs)))
        repaired = repair(records.runs, p, outliers=False)
        runs = [run - levels_of(model) for run in repaired.runs]
        for run, missing in zip(runs, repaired.missing, strict=True):
            if missing.any():
                observer.fill(run, missing)
        errors = observer(runs)
        # A fit to so many samples is itself off by about this share of what chance does to these.
        leeway = 1 + 1.5 * records.samples / model.fit["samples"] if model.fit else 1.0
        residual = np.vstack(errors)
        lost = len(runs) * observer.system.nstates / residual.shape[1]
        sizes = np.sqrt(np.sum(residual**2, axis=0) / max(len(residual) - lost, 1))
        unit = [run / nonzero(sizes) for run in errors]
        whiteness, autocorrelation = _whiteness(unit, leeway)
        correlation = {
            label: _correlation(unit, [run[:, [p + j]] for run in runs], leeway, len(model.controls))
            for j, label in enumerate(model.controls)
        }
    outliers = _outliers(residual, records.discarded)
    size, drift = (
        _size(sizes, len(residual), leeway, model, observer.complete),
        _drift(np.vstack(unit), leeway),
    )
    labels = model.outputs if len(sizes) == p else tuple(f"residual[{i}]" for i in range(len(sizes)))
    report = Validation(
        size, whiteness, correlation, outliers, drift, _misfit(residual), residual.T, labels, autocorrelation
    )
    return replace(report, notes=(*_advice(report, model), *records.notes, *repaired.notes(records.labels)))


def _within(value: float, limit: float) -> Check:
    return Check(float(value), float(limit), bool(value <= limit))


def _size(sizes: Array, rows: int, leeway: float, model: FaultModel, complete: bool) -> Check:
    chance = stats.norm.isf(LEVEL / 2 / len(sizes)) * np.sqrt(leeway / 2 / rows)
    low = min(_SIZES[0], 1 - chance) / (model.fit or {}).get("margin", 1.0)
    above = _within(sizes.max(), max(_SIZES[1], 1 + chance))
    if not model.noise:
        return Check(above.value, 0.0, False)
    return (
        Check(float(sizes.min()), float(low), False) if above.ok and complete and sizes.min() < low else above
    )


def _whiteness(runs: list[Array], leeway: float) -> tuple[Check, Array]:
    """Return the test of Ljung and Box, and the (components, lags) autocorrelation."""
    rows, q = sum(map(len, runs)), runs[0].shape[1]
    lags = range(1, LAGS + 1)
    sums = np.array([sum(np.sum(run[lag:] * run[:-lag], axis=0) for run in runs) for lag in lags])
    pairs = nonzero(np.array([sum(max(len(run) - lag, 0) for run in runs) for lag in lags]))[:, None]
    value = np.sqrt(np.sum(sums**2 / pairs, axis=0).max() / rows)
    return _within(value, np.sqrt(leeway * stats.chi2.isf(LEVEL / q, LAGS) / rows)), (sums / pairs).T


def _correlation(runs: list[Array], control: list[Array], leeway: float, controls: int) -> Check:
    """Project the residual on filters of the control's past, which feedback does not tie to the present noise."""
    residual, mean = np.vstack(runs), np.vstack(control).mean()
    poles = np.exp(-np.geomspace(min(20 / max(map(len, runs)), 0.2), 2, FILTERS))
    filtered = np.vstack([chain(poles, run - mean, np.zeros((FILTERS, 1)))[:, :, 0] for run in control])
    limit = np.sqrt(leeway * stats.chi2.isf(LEVEL / controls / residual.shape[1], FILTERS) / len(residual))
    if np.ptp(np.vstack(control)) == 0:
        return _within(0.0, limit)
    explained = np.linalg.norm(span(filtered - filtered.mean(axis=0)).T @ residual, axis=0)
    return _within(explained.max() / np.sqrt(len(residual)), limit)


def _outliers(residual: Array, discarded: int) -> Check:
    largest = np.max(np.abs(residual) / nonzero(robust_deviation(residual)))
    check = _within(largest, stats.t.isf(LEVEL / 2 / residual.size, len(residual) / 2))
    return Check(np.inf, check.limit, False) if discarded else check


def _drift(residual: Array, leeway: float) -> Check:
    means = np.array([part.mean(axis=0) for part in np.array_split(residual, STRETCHES)])
    limit = np.sqrt(leeway * stats.chi2.isf(LEVEL / residual.shape[1], STRETCHES) / len(residual))
    return _within(np.sqrt(np.mean(means**2, axis=0).max()), limit)


def _misfit(residual: Array) -> float:
    total = np.cumsum(np.vstack([0 * residual[0], residual]), axis=0)
    widths = [width for width in (1, 4, 16, 64) if width <= max(len(residual) / 30, 1)]
    return float(np.sqrt(max(np.mean((total[w:] - total[:-w]) ** 2, axis=0).max() / w for w in widths)))


def _advice(report: Validation, model: FaultModel) -> list[str]:
    """Say how large the misfit is, where it comes from, and what to do."""
    if report.ok:
        return []
    if not model.noise:
        return [
            "The model declares no noise, so no alarm rate follows from it. refine(model, logs) measures it."
        ]
    if nonlinear_of(model):
        return [
            f"Only the linearisation at the operating point is tested, and its residual is up to {report.misfit:.3g} "
            "times as large as the declared noise makes it. The filters use that model. To test the nonlinear "
            "equations, run Diagnoser(model) on these logs."
        ]
    notes, wrong = [], [label for label, check in report.correlation.items() if not check.ok]
    if report.misfit > _SIZES[1]:
        rate = 2 * stats.norm.sf(stats.norm.isf(5e-4) / report.misfit)
        notes.append(
            f"The residual is up to {report.misfit:.3g} times as large as the declared noise makes it, so an alarm "
            f"that is set for 0.1% of the healthy samples may be on for {100 * rate:.2g}% of them."
        )
    elif report.size.value < report.size.limit and not report.size.ok:
        notes.append(
            f"The residual is only {report.size.value:.2g} of the declared noise, so alarms are duller than "
            "they need be."
        )
    else:
        notes.append(
            "The residual is no larger than the declared noise makes it, so the misfit adds few alarms."
        )
    if wrong:
        notes.append(f"It follows {', '.join(map(repr, wrong))}, so a gain or the dynamics are off.")
    elif not report.drift.ok:
        notes.append("It has an offset or a drift: the operating point is off, or a load is not declared.")
    elif not report.whiteness.ok:
        notes.append("It is not white: the noise is coloured, a pole is off, or a load is not declared.")
    if not report.outliers.ok:
        notes.append("It has outliers, which raise alarms whatever the model; mark bad readings as NaN.")
    others = (report.size, report.whiteness, report.drift, *report.correlation.values())
    if not all(check.ok for check in others):
        notes.append("Correct the model with refine(model, logs), then validate it on other logs.")
    return notes
