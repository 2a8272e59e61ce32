"""What any filter could see of a model's faults."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.ceiling import least_noise
from ..analysis.performance import typical_frequency
from ..model.bands import Bands, describe, read_bands
from ..model.fault_model import as_model, check_size
from ..model.minimal import controllable_part
from ..threads import one_thread
from .diagnosability import Diagnosis, default_rate, least_degree
from .noise import design_noise
from .observer import any_observer
from .reduction import equilibrate_model, reduce


@dataclass(frozen=True)
class Analysis:
    """What the sensors of a model allow. Printing it gives a report.

    Attributes
    ----------
    faults : tuple of str
        The labels of the faults.
    bands : tuple of tuple or None
        The bands, in rad/s.
    detectable : tuple of bool
        Whether each fault can be seen throughout the bands, or without bands at almost every frequency.
    jointly_detectable : bool
        Whether no mix of the faults can hide.
    least_order : int or None
        The least order of a proper filter with one output that sees every fault, if there is one.
    snr_ceiling : float or None
        The SNR that no linear filter exceeds with ``sensitivity="joint"``. It is 0 where the faults are not
        jointly detectable, infinite for single frequencies, and None without bands.
    snr_ceiling_each : float or None
        The same for ``sensitivity="each"``.
    reasons : tuple of str
        Why a fault, or a mix of faults, cannot be seen.
    notes : tuple of str
        What the ceilings assume about the noise.

    Examples
    --------
    >>> fde.analyze(fde.examples.turbine()).least_order
    3
    """

    faults: tuple[str, ...]
    bands: Bands | None
    detectable: tuple[bool, ...]
    jointly_detectable: bool
    least_order: int | None
    snr_ceiling: float | None
    snr_ceiling_each: float | None
    reasons: tuple[str, ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        rows = [("bands", describe(self.bands) if self.bands else "almost every frequency")]
        rows += [
            (fault, "detectable" if seen else "not detectable")
            for fault, seen in zip(self.faults, self.detectable, strict=True)
        ]
        rows.append(("jointly detectable", "yes" if self.jointly_detectable else "no"))
        if self.least_order is not None:
            rows.append(("least order", str(self.least_order)))
        if self.snr_ceiling:
            rows.append(("SNR ceiling", f"{self.snr_ceiling:.4g}"))
        if self.snr_ceiling_each and len(self.faults) > 1:
            rows.append(("SNR ceiling, each", f"{self.snr_ceiling_each:.4g}"))
        width = max(len(name) for name, _ in rows) + 2
        reasons = (f"{reason[0].upper()}{reason[1:]}." for reason in self.reasons)
        return "\n".join([*(f"{name:<{width}}{value}" for name, value in rows), *reasons, *self.notes])


@one_thread()
def analyze(model: Any, bands: Any = None, *, units: str = "rad/s", **roles: Any) -> Analysis:
    """Find which faults can be seen, why the others cannot, the least order and the ceiling of the SNR.

    Parameters
    ----------
    model : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    bands : tuple or list of tuple, optional
        The fault bands.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`.
    **roles
        The keywords of `FaultModel`, where `model` is not one already.

    Returns
    -------
    Analysis
        The findings.

    Examples
    --------
    >>> print(fde.analyze(ct.tf([1], [1, 1]), (0, 1), actuator_faults=0, sensor_noise=0.1))
    bands               0 to 1 rad/s
    fault_u[0]          detectable
    jointly detectable  yes
    least order         1
    SNR ceiling         235.6
    """
    model = as_model(model, roles)
    check_size(model)
    checked = None if bands is None else read_bands(bands, model._system.time, units)
    plant = equilibrate_model(model, typical_frequency(checked) if checked else 0.0)
    # A stable mode that no input drives is no part of the transfer matrix, so it must not raise the least order.
    plant = replace(
        plant,
        system=controllable_part(
            plant.system, plant.speed, faster_than=1e-8 * plant.speed / model._system.time.period
        ),
    )
    equations = reduce(model, model.disturbances, plant=plant)
    diagnosis, remedy = (
        Diagnosis(equations, model.disturbances, checked),
        ", or design with sensitivity='each'",
    )
    groups = [[fault] for fault in model.faults] + [list(model.faults)]
    reasons = [diagnosis.structural(group, remedy) for group in groups]
    ceilings: list[float | None] = [None, None] if checked is None else [0.0, 0.0]
    notes: tuple[str, ...] = ()
    if checked and not all(reasons):
        noise = design_noise(equations)
        observer, notes = any_observer(equations, noise, default_rate(equations, checked)), noise.notes
        reasons = [
            reason or diagnosis.in_bands(observer, group, remedy)
            for reason, group in zip(reasons, groups, strict=True)
        ]
        for each, blocked in enumerate((reasons[-1], any(reasons[:-1]))):
            if not blocked:
                least = least_noise(
                    observer.source, equations.columns(model.faults), observer.noise, checked, bool(each)
                )
                ceilings[each] = 1 / least if least else np.inf
    singles = [equations.columns([fault]) for fault in model.faults]
    return Analysis(
        model.faults,
        checked,
        tuple(reason is None for reason in reasons[:-1]),
        reasons[-1] is None,
        None if any(reasons[:-1]) else least_degree(equations, singles, checked),
        ceilings[0],
        ceilings[1],
        tuple(dict.fromkeys(filter(None, reasons))),
        notes,
    )
