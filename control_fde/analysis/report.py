"""What any filter could see of a model's faults."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..lti.bands import read_bands
from ..lti.minimal import controllable_part
from ..model.fault_model import as_model, check_size, system_of
from ..structure.analyze import Analysis
from ..structure.diagnosability import Diagnosis, default_rate, least_degree
from ..structure.noise import design_noise
from ..structure.observer import any_observer
from ..structure.reduction import equilibrate_model, reduce
from ..threads import one_thread
from .ceiling import least_noise
from .performance import typical_frequency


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
    checked = None if bands is None else read_bands(bands, system_of(model).time, units)
    plant = equilibrate_model(model, typical_frequency(checked) if checked else 0.0)
    # A stable mode that no input drives is no part of the transfer matrix, so it must not raise the least order.
    plant = replace(
        plant,
        system=controllable_part(
            plant.system, plant.speed, faster_than=1e-8 * plant.speed / system_of(model).time.period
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
