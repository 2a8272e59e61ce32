"""The parts of a nonlinear model's diagnoser, and what it can promise."""

from collections.abc import Sequence
from typing import Any

from ..lti.bands import Bands
from ..model.fault_model import FaultModel
from .design import Design, design
from .observer import WARM_UP, NonlinearSource
from .trust import Trust

# The share of a fault's energy that may lie outside its linear response.
_MISFIT = 0.1


def nonlinear_trust(design: Design, interval: str, start: str) -> Trust:
    """Return the trust in a nonlinear model. `interval` is the time to a false alarm, in words."""
    begins = (
        f"The first {WARM_UP} samples find the plant's state, and are not scored."
        if start == "unknown"
        else "The plant must start at rest at its operating point."
    )
    text = (
        f"Without a fault, the mean time to a false alarm is about {interval} or more, if the plant follows its "
        "nonlinear model and its noise is white, Gaussian and no larger than declared. That is not proven, since the "
        f"observer is an extended Kalman filter. {begins} The alarm is tuned at the operating point, "
        "and finds a fault later where the sensors show less of it."
    )
    return Trust(design.hypotheses, " ".join([text, *design.innovations.notes]), _MISFIT)


def watch_nonlinear(
    model: FaultModel,
    bands: Sequence[Bands | None],
    variants: Sequence[FaultModel],
    calibration: Any,
    start: str,
    threshold: float,
    interval: str,
) -> tuple[Design, Trust, NonlinearSource]:
    """Return the parts of a nonlinear model's diagnoser. `interval` is the time to a false alarm, in words."""
    linear = "or, near one operating point, give the Diagnoser the linearisation, from control.linearize"
    if variants:
        raise ValueError(
            "a nonlinear model cannot take variants; make each uncertain parameter an input of the system and "
            f"declare it in disturbances or in noise, {linear}"
        )
    if calibration is not None:
        raise ValueError(
            "a nonlinear model cannot take calibration, which corrects only linear dynamics; raise sensor_noise "
            f"until the healthy logs raise no alarm, {linear}"
        )
    own = design(model, bands)
    return own, nonlinear_trust(own, interval, start), NonlinearSource(own, start == "unknown")
