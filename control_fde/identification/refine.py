"""A model that you already have, corrected by healthy logs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..logs.messages import warn
from ..lti.arrays import Array, nonzero
from ..lti.simulation import Simulation
from ..model.fault_model import FaultModel, inputs_of, nonlinear_of, revised, system_of
from ..threads import one_thread
from . import tuning
from .correction import Corrected, correct
from .feedback import direct_controls
from .noise import margins, noise_sizes
from .records import Records, require_movement, require_rows, standardized
from .repair import repair
from .residuals import Innovations, Learnt, free_of_start, levels_of, records_for, with_noise_times

#: The model's own coefficients are changed if that leaves at most this share of the squared errors, or of their
#: colour.
_SQUARES_LEFT, _COLOUR_LEFT = 0.9, 0.5
#: Errors with less colour than this hide no wrong pole. With more than the second figure, and the loads taken
#: for still, they show that the loads move.
_WHITE, _MOVING = 0.005, 0.02


def refine(model: FaultModel, logs: Any) -> FaultModel:
    """Return a model corrected by logs in which the plant was healthy.

    Its response to the controls, its operating point and the size of each noise are fitted to the logs. Its
    labels, disturbances and faults stay, and a fault on a control follows that control. The loop may be open or
    closed, and the loads may move. A model with no noise gets ``noise_<output>`` on each sensor.

    Parameters
    ----------
    model : FaultModel
        A discrete model.
    logs : log or list of logs
        One log or a list of separate runs, each a labelled log or a tuple ``(y, u)``, in absolute units.

    Returns
    -------
    FaultModel
        The corrected model, which may have more states. Where the logs do not start at rest, its monitors learn
        the start of a log from its first samples.

    See Also
    --------
    identify : Learn a model from the logs alone.
    validate : Test a model on other logs.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> valve = np.repeat(rng.uniform(-1, 1, 100), 20)
    >>> flow = ct.forced_response(ct.tf([0.46], [1, -0.8], 1), U=valve).outputs + rng.normal(5, 0.02, 2000)
    >>> guess = ct.tf([0.4], [1, -0.8], 1, inputs="valve", outputs="flow")
    >>> model = fde.refine(fde.FaultModel(guess, actuator_faults="valve", sensor_noise=0.01), (flow, valve))
    >>> model.plant.dcgain().round(2)  # from the valve, its fault and the noise
    array([[2.3 , 2.3 , 0.02]])
    >>> round(model.operating_point["flow"], 2)
    5.0
    """
    refined = relearn(model, logs).covered
    if nonlinear_of(model):
        warn(
            "refine corrects the linearisation at the operating point, and returns a linear model; to keep the "
            "nonlinear equations, give the original model to a Diagnoser"
        )
    return refined


def relearn(model: FaultModel, logs: Any, call: str = "refine") -> Learnt:
    """Return what `refine` learns, with the errors on samples that the fit had not seen."""
    records, p = records_for(model, logs, call), len(model.outputs)
    require_rows(
        records,
        4 * system_of(model).nstates // p,
        f"a model of {system_of(model).nstates} states",
        "reduce the model",
    )
    require_movement(replace(records, runs=[run[:, :p] for run in records.runs], controls=()))
    with one_thread():
        repaired = repair(records.runs, p)
        runs = repaired.runs
        direct = system_of(model).D[:, : len(model.controls)].any(axis=0) | direct_controls(
            standardized(runs)[0], p
        )
        model = _with_noise_on_every_sensor(model, runs)
        model, best = _correct_with_noise(model, runs, direct)
        if system_of(model).nstates <= tuning.MAX_STATES:
            model, best = _tuned_if_better(model, best, runs, direct)
        size = max(np.sqrt(best.variance), 1e-12)
        errors = [run / size for run in best.innovations]
        refined = with_noise_times(best.model, size)
        free_start = bool(model.fit and model.fit["free_start"]) or not _starts_at_rest(refined, runs)
    notes = records.notes + repaired.notes(records.labels) + _still_controls(records)
    fit = {"samples": records.samples, "free_start": free_start, "notes": notes}
    margin = np.full(len(model.noise), margins(errors).max())
    return Learnt(
        revised(refined, system_of(refined), fit=fit),
        margin,
        runs,
        errors,
        best.observer.system.D[:, :p] / size,
        repaired.outliers,
    )


def _with_noise_on_every_sensor(model: FaultModel, runs: list[Array]) -> FaultModel:
    """Give a noise input to the sensors without one, if the declared noise leaves some residual free of it."""
    if Innovations.of(model, len(runs[0])).complete:
        return model
    system, p = system_of(model), len(model.outputs)
    declared = system.D[:, system.D.shape[1] - len(model.noise) :]
    bare = np.flatnonzero(~declared.any(axis=1))
    bare = bare if len(bare) else np.arange(p)
    # Differences leave mostly the noise. This is only the first guess.
    guess = nonzero(np.vstack([np.diff(run[:, :p], 2, axis=0) for run in runs]).std(axis=0) / np.sqrt(6))
    labels = [f"noise_{model.outputs[i]}" for i in bare]
    labels = [f"added_{label}" if label in inputs_of(model) + model.outputs else label for label in labels]
    B = np.hstack([system.B, np.zeros((system.nstates, len(bare)))])
    D = np.hstack([system.D, np.diag(guess)[:, bare]])
    return revised(model, replace(system, B=B, D=D), noise=(*model.noise, *labels))


def _correct_with_noise(model: FaultModel, runs: list[Array], direct: Array) -> tuple[FaultModel, Corrected]:
    """Fit the correction and the sizes of the noise in turn. Return the model with that noise, and the correction."""
    corrected = correct(model, runs, direct)
    for _ in range(2):
        sizes = noise_sizes(corrected.observer.noise, corrected.innovations)
        if sizes.max() < 1.05 * sizes.min():
            break
        model = with_noise_times(model, sizes)
        corrected = correct(model, runs, direct)
    return model, corrected


def _tuned_if_better(
    model: FaultModel, best: Corrected, runs: list[Array], direct: Array
) -> tuple[FaultModel, Corrected]:
    """Adjust the model's own coefficients, where its loads move or its errors are not white."""
    still = correct(tuning.without_loads(model), runs, direct) if model.disturbances else best
    colour = _colour(still.innovations)
    if colour <= _WHITE:
        return model, best
    tuned = tuning.tune(model, runs, moving=False)
    rival = correct(tuning.without_loads(tuned), runs, direct)
    left = _colour(rival.innovations)
    if model.disturbances and left > _MOVING:
        loaded = _correct_with_noise(tuning.tune(model, runs, moving=True), runs, direct)
        if _colour(loaded[1].innovations) < max(_colour(best.innovations), _WHITE):
            return loaded
    elif _spread(rival) < (1 if left < _COLOUR_LEFT * colour else _SQUARES_LEFT) * _spread(still):
        return _correct_with_noise(tuned, runs, direct)
    return model, best


def _spread(corrected: Corrected) -> float:
    """Return the variance of the errors of a model without loads, in units that do not change with its poles."""
    feedthrough = corrected.observer.system.D[:, : len(corrected.model.outputs)]
    return corrected.variance * float(np.exp(-2 * np.linalg.slogdet(feedthrough)[1] / len(feedthrough)))


def _colour(runs: list[Array], lags: int = 40) -> float:
    """Return the sum of the squared autocorrelations, less the most that chance makes of it."""
    errors = np.vstack(runs)
    correlations = [np.sum(errors[lag:] * errors[:-lag], axis=0) for lag in range(1, lags + 1)]
    squares = np.sum((correlations / nonzero(np.sum(errors**2, axis=0))) ** 2, axis=0)
    return float(squares.max() - 1.7 * lags / len(errors))


def _starts_at_rest(model: FaultModel, runs: list[Array]) -> bool:
    """Say whether a start at the operating point explains every run about as well as any other start."""
    system = Innovations.of(model, max(map(len, runs))).system
    simulation, n = Simulation(*system.matrices), system.nstates
    for run in runs:
        errors = simulation(run - levels_of(model))[0]
        if np.sum(errors**2) - np.sum(free_of_start(system, errors) ** 2) > 25 + 3 * n:
            return False
    return True


def _still_controls(records: Records) -> tuple[str, ...]:
    values = np.vstack(records.runs)[:, len(records.outputs) :]
    still = np.nanmax(values, axis=0) == np.nanmin(values, axis=0)
    return tuple(
        f"The control {records.controls[i]!r} never moves in the logs, so its effect is as in the model."
        for i in np.flatnonzero(still)
    )
