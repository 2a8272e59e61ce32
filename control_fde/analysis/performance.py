"""The performance record, and its measurement on a filter's matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arguments import choice
from ..display import html_table, text_table
from ..lti.bands import Bands, read_bands, spread
from ..lti.minimal import minimal
from ..lti.norms import extreme_gain
from ..lti.realization import realize
from ..lti.system import System
from ..model.disturbances import acting_together, read_disturbance_bands
from ..model.fault_model import FaultModel, columns_of, inputs_of, signal_labels, system_of
from ..structure.noise import Noise, design_noise
from ..structure.reduction import Equations, reduce
from ..threads import one_thread
from .channels import leakage, measured_signals, series
from .reference import MAX_ORDER, Reference, read_delay, read_shape, same_timebase


@dataclass(frozen=True)
class Performance:
    """What a filter achieves on a model, measured on the filter's matrices. A figure that does not apply is None.

    Attributes
    ----------
    noise_gain : float
        The H2 norm from the noise to the output, √η1. It is 1 for a designed detector.
    fault_gain : float
        The least gain from the faults to the output over the bands, √η2: of any mix of faults, or with
        ``sensitivity="each"`` of any one fault.
    estimation_error : float or None
        The largest relative error of the estimate over the bands, √η3.
    disturbance_gain : float or None
        The largest gain from the attenuated disturbances over their bands.
    leakage : float
        What is left of the controls and the decoupled disturbances, relative to the terms that cancel.
    settling_time : float
        The time in seconds in which the slowest pole decays to 2%.
    gap : float or None
        The relative width of a design's ``bounds``.
    snr_ceiling : float or None
        For a designed detector, the SNR that no linear filter of any order exceeds.
    noise_floor : float or None
        For a designed estimator, the noise gain that no linear filter with this error goes below.
    notes : tuple of str
        What the design assumed or chose.
    rms_error : dict or None
        For an estimator designed with `fault_rms` or `tuning`, the expected RMS error of each fault, by label.
    overshoot : float or None
        For an estimator, the largest share by which the estimate of a step fault exceeds the step.

    Examples
    --------
    >>> detector = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), order=2)
    >>> round(detector.performance.noise_gain, 6)
    1.0
    >>> detector.performance.snr < detector.performance.snr_ceiling
    True
    """

    noise_gain: float
    fault_gain: float
    estimation_error: float | None
    disturbance_gain: float | None
    leakage: float
    settling_time: float
    gap: float | None = None
    snr_ceiling: float | None = None
    noise_floor: float | None = None
    notes: tuple[str, ...] = ()
    rms_error: dict[str, float] | None = field(default=None, hash=False)
    overshoot: float | None = None

    @property
    def snr(self) -> float:
        """The signal-to-noise ratio, ``(fault_gain / noise_gain)**2``."""
        if self.noise_gain == 0:
            return np.inf if self.fault_gain else 0.0
        return (self.fault_gain / self.noise_gain) ** 2

    def _rows(self) -> list[tuple[str, str]]:
        rows = {"noise gain": f"{self.noise_gain:.4g}", "fault gain": f"{self.fault_gain:.4g}"}
        if self.noise_floor:
            rows["noise gain"] += (
                f" ({self.noise_gain / self.noise_floor:.3g} times the floor, {self.noise_floor:.4g})"
            )
        if self.snr_ceiling == np.inf:
            rows["SNR"] = f"{self.snr:.4g} (single frequencies have no ceiling)"
        elif self.snr_ceiling:
            rows["SNR"] = (
                f"{self.snr:.4g} ({self.snr / self.snr_ceiling:.0%} of the ceiling, {self.snr_ceiling:.4g})"
            )
        if self.estimation_error is not None:
            rows["estimation error"] = f"{100 * self.estimation_error:.3g}%"
        if self.rms_error:
            rows["RMS error"] = ", ".join(f"{error:.3g} ({label})" for label, error in self.rms_error.items())
        if self.disturbance_gain is not None:
            rows["disturbance gain"] = f"{self.disturbance_gain:.4g}"
        rows |= {"leakage": f"{self.leakage:.1e}", "settling time": f"{self.settling_time:.4g} s"}
        if self.overshoot is not None:
            rows["step overshoot"] = f"{100 * self.overshoot:.0f}%"
        if self.gap is not None:
            rows["gap"] = f"{self.gap:.1e}"
        return list(rows.items())

    def __str__(self) -> str:
        return text_table(((f"{name:<16}", value) for name, value in self._rows()), self.notes)

    def _repr_html_(self) -> str:
        return html_table("Performance", self._rows(), self.notes)


def weakest(records: Sequence[Performance]) -> Performance:
    """Return the record of a bank: each figure at its worst among the members."""
    disturbances = [record.disturbance_gain for record in records if record.disturbance_gain is not None]
    return Performance(
        noise_gain=max(record.noise_gain for record in records),
        fault_gain=min(record.fault_gain for record in records),
        estimation_error=None,
        disturbance_gain=max(disturbances, default=None),
        leakage=max(record.leakage for record in records),
        settling_time=max(record.settling_time for record in records),
        notes=tuple(dict.fromkeys(note for record in records for note in record.notes)),
    )


def typical_frequency(bands: Bands) -> float:
    """Return the frequency that stands for the bands when the units of a plant are chosen."""
    return (bands[-1][1] + bands[0][0]) / 2


def measure(
    filt: System,
    equations: Equations,
    noise: Noise,
    bands: Bands,
    disturbance_bands: Mapping[str, Bands],
    each: bool,
    reference: Reference | None,
    seen_faults: tuple[str, ...],
) -> Performance:
    """Measure a filter in series with the plant. It should be blind to the faults other than `seen_faults`.

    Of the equations, only the plant and its units are used.
    """
    model, plant, time = equations.model, equations.plant, filt.time
    filt = filt.rescaled(_filter_units(filt, equations))
    whole = series(filt, measured_signals(plant, len(model.controls), noise.added), plant.probes)
    stable = whole.decay > 0

    def channel(columns: list[int]) -> System:
        # What does not decay may still be out of reach of these inputs.
        return whole.columns(columns) if stable else minimal(whole.columns(columns))

    noise_gain = channel(
        [*columns_of(model, model.noise), *range(len(inputs_of(model)), whole.D.shape[1])]
    ).h2_norm()
    faults = channel(columns_of(model, seen_faults))
    seen = [faults.columns([i]) for i in range(len(seen_faults))] if each else [faults]
    disturbances = [
        extreme_gain(channel(columns_of(model, labels)), own, largest=True)[0]
        for labels, own in acting_together(disturbance_bands).items()
    ]
    ignored = model.controls + tuple(label for label in model.disturbances if label not in disturbance_bands)
    ignored += tuple(label for label in model.faults if label not in seen_faults)
    sizes = np.append(np.abs(plant.probes) / time.period, bands[-1][1] or plant.speed / time.period)
    omega = np.append(
        spread(bands, 12), np.geomspace(sizes.min() / 3, min(sizes.max() * 3, time.nyquist), 40)
    )
    notes = noise.notes
    if not stable:
        notes += ("The filter is unstable, or lets a mode of the plant through that does not decay.",)
    return Performance(
        noise_gain=noise_gain,
        fault_gain=min(extreme_gain(system, bands, largest=False)[0] for system in seen),
        estimation_error=reference.worst_error(faults, bands)[0] if reference else None,
        disturbance_gain=max(disturbances, default=None),
        leakage=leakage(filt, plant, len(model.controls), columns_of(model, ignored), omega),
        settling_time=float(np.log(50) / filt.decay) if filt.decay > 0 else np.inf,
        notes=notes,
        overshoot=reference.overshoot(faults) if reference else None,
    )


def _filter_units(filt: System, equations: Equations) -> np.ndarray:
    """Return units for the filter's states that suit those of the plant's signals."""
    plant = equations.plant
    inputs = filt.scaled(
        right=np.diag(np.append(plant.outputs, plant.inputs[: len(equations.model.controls)]))
    )
    units = inputs.balancing()
    size = np.linalg.norm(inputs.B / units[:, None]) / plant.speed
    return units * np.exp2(np.round(np.log2(size or 1.0)))


def _wired(filt: Any, model: FaultModel) -> System:
    """Return the filter with its inputs in the model's order, matched by label where the labels allow it."""
    system, wanted = realize(filt, "the filter"), [*model.outputs, *model.controls]
    time = system_of(model).time
    if not same_timebase(system.time, time):
        raise ValueError(f"the filter has dt={filt.dt} and the model has dt={model.dt}; sample them alike")
    if filt.ninputs != len(wanted):
        raise ValueError(
            f"the filter has {filt.ninputs} inputs, but needs the outputs and then the controls, {wanted}"
        )
    labels = signal_labels(filt, "the filter")[0]
    system = System(*system.matrices, time)
    return system.columns([labels.index(label) for label in wanted]) if set(labels) == set(wanted) else system


def _seen_faults(filt: Any, model: FaultModel) -> tuple[str, ...]:
    """Return the faults that a filter should see: all, but for those that a member of a bank leaves out."""
    blind_to = getattr(filt, "blind_to", ())
    if set(blind_to) - set(model.faults) and len(model.faults) == len(filt.model.faults):
        blind_to = [model.faults[filt.model.faults.index(label)] for label in blind_to]
    seen = tuple(label for label in model.faults if label not in blind_to)
    if not seen:
        raise ValueError(
            f"the filter is blind to all of {list(model.faults)}; give the model its other faults"
        )
    return seen


@one_thread()
def evaluate(
    filt: Any,
    model: FaultModel,
    bands: Any,
    *,
    units: str = "rad/s",
    sensitivity: str | None = None,
    delay: float | None = None,
    disturbance_bands: Mapping[str | int, Any] | None = None,
) -> Performance:
    """Measure any filter on any model.

    Use it to compare a filter from elsewhere, or to see what an error in the model does to a design.

    Parameters
    ----------
    filt : StateSpace or TransferFunction
        The filter. Its inputs are the model's outputs and then its controls, or carry their labels.
    model : FaultModel
        The model.
    bands : tuple or list of tuple
        The fault bands.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands` and `disturbance_bands`.
    sensitivity : {"joint", "each"}, optional
        What `fault_gain` measures. By default as the filter was designed, else ``"joint"``.
    delay : int or float, optional
        The delay of an estimate. By default the delay or the reference that the filter was designed for, else 0.
    disturbance_bands : dict, optional
        The bands of the disturbances that are only attenuated. By default as the filter was designed.

    Returns
    -------
    Performance
        The record. It has an `estimation_error` where the filter has one output per fault and is no detector.
        For a bank, each figure is the worst of its members', and what they should not see counts as leakage.

    Examples
    --------
    >>> model = fde.FaultModel(ct.tf([1], [1, -0.5], 1), actuator_faults=0, sensor_noise=0.1)
    >>> parity = ct.tf([[[1, -0.5], [-1]]], [[[1, 0], [1, 0]]], 1)
    >>> performance = fde.evaluate(parity, model, (0, 1), delay=1)
    >>> round(performance.noise_gain, 4), round(performance.estimation_error, 4)
    (0.1118, 0.0)
    """
    if not isinstance(model, FaultModel):
        raise TypeError(
            f"model must be a FaultModel, not {type(model).__name__}; give the plant its roles first"
        )
    if members := getattr(filt, "filters", ()):
        keywords: dict[str, Any] = {"sensitivity": sensitivity, "disturbance_bands": disturbance_bands}
        return weakest([evaluate(m, model, bands, units=units, delay=delay, **keywords) for m in members])
    time = system_of(model).time
    system, checked = _wired(filt, model), read_bands(bands, time, units)
    if disturbance_bands is None:
        attenuated = read_disturbance_bands(getattr(filt, "disturbance_bands", None), model, "rad/s")
    else:
        attenuated = read_disturbance_bands(disturbance_bands, model, units)
    sensitivity = choice(
        sensitivity or getattr(filt, "sensitivity", "joint"), "sensitivity", ("joint", "each")
    )
    if delay is not None and filt.noutputs != len(model.faults):
        raise ValueError(
            f"delay applies to an estimator, which has one output for each of {list(model.faults)}"
        )
    detector = getattr(filt, "sensitivity", None) is not None
    shape = None
    if delay is None and filt.noutputs == len(model.faults) and not detector:
        delay, shape = getattr(filt, "delay", 0), getattr(filt, "reference", None)
    decoupled = [label for label in model.disturbances if label not in attenuated]
    equations = reduce(model, decoupled, typical_frequency(checked))
    reference = None
    if shape is not None:
        reference = Reference(read_shape(shape, time, len(model.faults)))
    elif delay is not None:
        delay = read_delay(delay, system_of(model), checked, system.nstates + MAX_ORDER)
        reference = Reference.delayed(time, len(model.faults), delay)
    noise, each = design_noise(equations), sensitivity == "each"
    return measure(system, equations, noise, checked, attenuated, each, reference, _seen_faults(filt, model))
