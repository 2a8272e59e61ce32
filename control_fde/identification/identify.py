"""A model of a plant, with its noise and its operating point, from healthy logs alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from ..arguments import count
from ..logs.clock import read_interval
from ..lti.arrays import Array
from ..lti.system import System
from ..model.fault_model import FaultModel, revised, system_of
from ..threads import one_thread
from .excitation import excitation_notes
from .feedback import direct_controls
from .noise import margins, noise_factor
from .predictor import MAX_REGRESSORS, ROWS_PER_REGRESSOR, fit_predictor
from .realization import MAX_ORDER, Reduced, reduce_predictor
from .records import Records, read_records, require_movement, require_rows, standardized
from .repair import repair
from .residuals import RELUCTANCE, Learnt, steady_shift

FAULT_KEYWORDS = ("actuator_faults", "sensor_faults", "faults")


def identify(
    logs: Any,
    *,
    outputs: str | Sequence[str],
    controls: str | Sequence[str] = (),
    dt: Any = None,
    order: int | None = None,
    **roles: Any,
) -> FaultModel:
    """Return a discrete model of a plant, learnt from logs in which it was healthy.

    The model is in innovation form, and carries its noise and its operating point, so filters and monitors take
    signals in absolute units, from a log that may start anywhere. The loop may be open or closed. Missing
    readings and outliers are filled in, and counted in the model's notes.

    The noise is measured on samples that the fit had not seen. Where those errors drift or come in bursts, it is
    raised until white noise covers them.

    Parameters
    ----------
    logs : log or list of logs
        One log or a list of separate runs, each a labelled log or a tuple ``(y, u)``.
    outputs : str or list of str
        The measured signals to predict.
    controls : str or list of str, optional
        The known signals that drive them. Any measured input may serve.
    dt : float or timedelta, optional
        The sample time in seconds. By default that of the time stamps, and True where there are none.
    order : int, optional
        The number of states. By default, as many as the logs give evidence for.
    **roles
        `actuator_faults`, `sensor_faults` and `fault_sizes`, as for `FaultModel`. `faults` and `disturbances`
        name further inputs, which these logs hold and later ones need not. If no fault is named, every control
        and every output gets one.

    Returns
    -------
    FaultModel
        The model. Its noise inputs are labelled ``noise_<output>``, and a dot in a label becomes ``_``.

    See Also
    --------
    refine : Correct a model that you already have.
    validate : Test a model on other logs.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> valve = np.repeat(rng.uniform(20, 60, 100), 20)
    >>> flow = ct.forced_response(ct.tf([0.4], [1, -0.8], 1), U=valve).outputs + rng.normal(5, 0.1, 2000)
    >>> model = fde.identify({"flow": flow, "valve": valve}, outputs="flow", controls="valve", dt=1)
    >>> model.faults
    ('fault_valve', 'fault_flow')
    >>> float(model.plant["flow", "valve"].dcgain().round(2))
    2.0
    """
    return learn(logs, outputs=outputs, controls=controls, dt=dt, order=order, **roles).covered


@dataclass(frozen=True, eq=False)
class _Layout:
    """The signals of a model, and the keywords that give them their roles."""

    outputs: tuple[str, ...]
    controls: tuple[str, ...]
    #: Faults and disturbances that the logs hold.
    unknown: tuple[str, ...]
    roles: dict[str, Any]

    def model(self, matrices: Sequence[Array], dt: Any, levels: dict[str, float] | None = None) -> FaultModel:
        """Return the model of a plant whose inputs are the controls, the unknown inputs and the noise."""
        noise = [f"noise_{label}" for label in self.outputs]
        inputs = [*self.controls, *self.unknown, *noise]
        plant = ct.StateSpace(
            *matrices,
            dt,
            inputs=inputs,
            outputs=list(self.outputs),
            name="identified",
            remove_useless_states=False,
        )
        return FaultModel(
            plant, controls=list(self.controls), noise=noise, operating_point=levels, **self.roles
        )


def learn(
    logs: Any, *, outputs: Any, controls: Any = (), dt: Any = None, order: int | None = None, **roles: Any
) -> Learnt:
    """Return what `identify` learns, with the errors on samples that the fit had not seen."""
    layout = _read_layout(outputs, controls, roles)
    if order is not None and count(order, "order", 1) > MAX_ORDER:
        raise ValueError(f"order={order} is past the limit of {MAX_ORDER} states; lower it, or leave it out")
    if dt is not None and dt is not True:
        dt = read_interval(dt, "dt")
    records = read_records(logs, layout.outputs, layout.controls + layout.unknown, dt)
    filters = _require_rows(records, order)
    require_movement(records)
    p = len(layout.outputs)
    with one_thread():
        repaired = repair(records.runs, p)
        runs, centre, scale = standardized(repaired.runs)
        predictor = fit_predictor(runs, p, direct_controls(runs, p), filters)
        reduced = reduce_predictor(predictor, runs, order)
        held_out = reduced.errors + predictor.held_out - predictor.errors
        factor = noise_factor(held_out)
        errors = np.split(np.linalg.solve(factor, held_out.T).T, np.cumsum([len(run) for run in runs])[:-1])
        margin = margins(errors)
        at_zero = np.array([label in layout.unknown for label in records.labels])
        levels = centre + scale * _equilibrium(reduced, at_zero, -centre / scale)
    point = dict(zip(layout.outputs + layout.controls, levels.tolist(), strict=False))
    model = layout.model(_innovation_form(reduced, factor, scale), records.dt, point)
    notes = (
        records.notes
        + repaired.notes(records.labels)
        + excitation_notes(records.controls, [run[:, p:] for run in runs])
    )
    model = revised(
        model, system_of(model), fit={"samples": records.samples, "free_start": True, "notes": notes}
    )
    known, outliers = (
        [run[:, : p + len(layout.controls)] for run in each] for each in (repaired.runs, repaired.outliers)
    )
    return Learnt(model, margin, known, errors, np.linalg.inv(factor) / scale[:p], outliers)


def _labels(value: Any, name: str) -> tuple[str, ...]:
    labels = (
        ()
        if value is None
        else (value,)
        if isinstance(value, str) or not np.iterable(value)
        else tuple(value)
    )
    if not all(isinstance(label, str) for label in labels):
        raise TypeError(
            f"{name} takes the labels of signals, not {value!r}; arrays (y, u) get their labels from it"
        )
    return _without_dots(labels)


def _without_dots(value: Any) -> Any:
    """Return labels, alone or in a collection, as python-control allows them. The reader matches both spellings."""
    if isinstance(value, Mapping):
        return {_without_dots(key): item for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_without_dots, value))
    return str(value).replace(".", "_") if isinstance(value, str) else value


def _read_layout(outputs: Any, controls: Any, roles: dict[str, Any]) -> _Layout:
    """Return the signals and their roles, which are checked before any fitting."""
    known = (*FAULT_KEYWORDS, "fault_sizes", "disturbances")
    for keyword in roles:
        if keyword not in known:
            raise TypeError(
                f"unexpected keyword argument {keyword!r}; identify learns the noise and the operating point "
                f"itself, and its roles are {', '.join(known)}"
            )
    roles = {keyword: _without_dots(value) for keyword, value in roles.items()}
    outputs, controls = _labels(outputs, "outputs"), _labels(controls, "controls")
    unknown = _labels(roles.get("disturbances"), "disturbances") + _labels(roles.get("faults"), "faults")
    if not outputs:
        raise ValueError("outputs is empty; name at least one measured signal")
    label, uses = Counter(outputs + controls + unknown).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"the signal {label!r} is named twice; list it once, as an output or as a control")
    if all(roles.get(keyword) is None or np.size(roles[keyword]) == 0 for keyword in FAULT_KEYWORDS):
        roles = roles | {"actuator_faults": list(controls), "sensor_faults": list(outputs)}
    layout = _Layout(outputs, controls, unknown, roles)
    p, m = len(outputs), len(outputs + controls + unknown)
    layout.model([np.zeros((1, 1)), np.ones((1, m)), np.ones((p, 1)), np.zeros((p, m))], True)
    return layout


def _require_rows(records: Records, order: int | None) -> int:
    """Refuse logs that are too short, and return the fewest filters of each signal that give the order."""
    p, signals = len(records.outputs), len(records.labels)
    filters = -(-(order or 1) // p)
    asked, remedy = (f"order={order}", "lower order") if filters > 1 else ("a model", "use fewer signals")
    needed = filters * (ROWS_PER_REGRESSOR * signals + len(records.runs))
    require_rows(records, needed, f"{asked} with {signals} signal(s)", remedy)
    if filters * signals > 2 * MAX_REGRESSORS:
        raise ValueError(
            f"order={order} is past the limit of {2 * MAX_REGRESSORS // signals * p} states for these signals; "
            "lower it, or leave it out"
        )
    return filters


def _equilibrium(reduced: Reduced, fixed: Array, values: Array) -> Array:
    """Return a steady state of the model near the mean of the logs, with the `fixed` signals at their `values`."""
    A, B, C, D = reduced.system.matrices
    errors = System(A, B, -C, np.eye(*D.shape) - D, reduced.system.time)
    levels = np.where(fixed, values, 0.0)
    # The controls stay at their means, unless the plant integrates them.
    ease = np.where(fixed, 0.0, np.where(np.arange(len(fixed)) < len(C), 1.0, 1 / RELUCTANCE))
    return levels + steady_shift(errors, reduced.constant - errors.at(np.zeros(1))[0].real @ levels, ease)


def _innovation_form(reduced: Reduced, factor: Array, scale: Array) -> list[Array]:
    """Return the plant from the inputs and unit noise, in the units of the logs."""
    F, G, C, D = reduced.system.matrices
    p = len(C)
    K, D = G[:, :p], np.hstack([D[:, p:] / scale[p:], factor])
    B = np.hstack([G[:, p:] / scale[p:], np.zeros_like(K)]) + K @ D
    return [F + K @ C, B, scale[:p, None] * C, scale[:p, None] * D]
