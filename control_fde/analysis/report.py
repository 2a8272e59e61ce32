"""What any filter could see of a model's faults."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..lti.bands import read_bands
from ..model.fault_model import as_model, check_size, system_of
from ..structure.analyze import Analysis
from ..structure.diagnosability import Obstacles, default_rate
from ..structure.least_order import driven_part, least_order
from ..structure.noise import design_noise
from ..structure.observer import Observer, any_observer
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
    plant = replace(plant, system=driven_part(plant.system, plant.speed))
    equations = reduce(model, model.disturbances, plant=plant)
    obstacles, remedy = (
        Obstacles(equations, model.disturbances, checked),
        ", or design with sensitivity='each'",
    )
    singles = [(fault,) for fault in model.faults]
    reasons = {group: obstacles.structural(group) for group in singles}
    mixed = None if any(reasons.values()) else obstacles.structural(model.faults, remedy)
    observer: Observer | None = None
    notes: tuple[str, ...] = ()
    if checked and not all(reasons.values()):
        noise = design_noise(equations)
        observer, notes = any_observer(equations, noise, default_rate(equations, checked)), noise.notes
        reasons = {group: reason or obstacles.in_bands(observer, group) for group, reason in reasons.items()}
    each = not any(reasons.values())
    if observer and each and not mixed and len(singles) > 1:
        mixed = obstacles.in_bands(observer, model.faults, remedy)
    if len(singles) > 1:
        reasons[model.faults] = mixed
    jointly = not any(reasons.values())

    def ceiling(possible: bool, each: bool) -> float | None:
        if not (checked and observer and possible):
            return 0.0 if checked else None
        least = least_noise(observer.source, equations.columns(model.faults), observer.noise, checked, each)
        return 1 / least if least else np.inf

    joint = ceiling(jointly, each=False)
    return Analysis(
        model.faults,
        checked,
        tuple(reasons[group] is None for group in singles),
        jointly,
        least_order(model, plant, checked) if each else None,
        joint,
        ceiling(each, each=True) if len(singles) > 1 else joint,
        tuple(filter(None, reasons.values())),
        (*notes, *obstacles.caveats([group for group, reason in reasons.items() if reason is None])),
    )
