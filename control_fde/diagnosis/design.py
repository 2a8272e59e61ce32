"""All that a diagnoser works out before its first sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..errors import InfeasibleDesignError
from ..logs.clock import read_interval
from ..lti.bands import Bands, read_bands, unit_in_radians
from ..lti.system import System
from ..model.fault_model import FaultModel, check_size, system_of
from ..structure.diagnosability import Obstacles
from ..structure.reduction import Equations, reduce
from .hypotheses import MAX_HYPOTHESES, Hypothesis, count_hypotheses, fault_responses, hypotheses_of
from .innovations import Innovations, innovations_of, top_frequency
from .variants import Variants, mix_variants

MAX_FAULTS, MAX_BANDS = 100, 20

# The default time between false alarms is the longer of 30 days and this many samples.
_DEFAULT_SECONDS, _DEFAULT_SAMPLES = 30 * 86400.0, 1e6
# Past this many samples, the odds of an alarm leave the range of a float.
_LONGEST_INTERVAL = 1e25
# The least decay of the observer, as a share of the faults' top frequency. Speeding up a mode hides the faults at its
# frequency, so it is done as little as will do. Variants differ most in their slow modes, and need more of it.
_DECAY, _DECAY_WITH_VARIANTS = 1 / 2000, 1 / 20


def check_model(model: FaultModel, calibrated: bool) -> None:
    """Refuse a model that no diagnoser can be made for."""
    if not model.dt:
        raise ValueError(
            "a Diagnoser works on samples, but the model is continuous-time; pass model.sample(Ts), "
            "for model = FaultModel(plant, ...) and the period Ts of the log"
        )
    if not model.noise and not calibrated:
        raise ValueError(
            "the model declares no noise, so no deviation from it is too small to alarm; give it sensor_noise or "
            "noise, or pass healthy logs as calibration"
        )
    if len(model.faults) > MAX_FAULTS:
        raise ValueError(
            f"the model has {len(model.faults)} faults and a Diagnoser's limit is {MAX_FAULTS}; "
            "declare fewer, or share them among several diagnosers"
        )
    check_size(model)


def read_fault_bands(bands: Any, model: FaultModel, units: str) -> list[Bands | None]:
    """Return the bands of each fault in rad/s, or None for one that may have any time scale."""
    time = system_of(model).time
    unit_in_radians(units, time)
    if isinstance(bands, Mapping):
        unknown = [label for label in bands if label not in model.faults]
        if unknown:
            raise ValueError(
                f"bands names {unknown[0]!r}, which is no fault; the faults are {list(model.faults)}"
            )
        given = [(bands.get(label), f"bands[{label!r}]") for label in model.faults]
    else:
        given = [(bands, "bands")] * len(model.faults)
    checked = [None if own is None else read_bands(own, time, units, name) for own, name in given]
    most = max(len(own or ()) for own in checked)
    if most > MAX_BANDS:
        raise ValueError(
            f"a fault has {most} bands and the limit is {MAX_BANDS}; merge those that lie close together"
        )
    count = count_hypotheses(checked, time.period)
    if count > MAX_HYPOTHESES:
        raise ValueError(
            f"{len(checked)} faults with up to {most} bands make {count} hypotheses, and the limit is "
            f"{MAX_HYPOTHESES}; merge bands, leave them out, or declare fewer faults"
        )
    return checked


def read_false_alarm_interval(interval: Any, period: float) -> float:
    """Return the least mean time to a false alarm, in samples."""
    if interval is None:
        return max(_DEFAULT_SECONDS / period, _DEFAULT_SAMPLES)
    seconds = read_interval(interval, "false_alarm_interval")
    if not 1 - 1e-9 <= seconds / period <= _LONGEST_INTERVAL:
        raise ValueError(
            f"false_alarm_interval is {seconds:g} s, and must lie from one sample, {period:g} s, to "
            f"{_LONGEST_INTERVAL:g} samples; give the time between false alarms in seconds, not their rate"
        )
    return max(seconds / period, 1.0)


@dataclass(frozen=True, eq=False)
class Design:
    """A model's innovations, with the hypotheses about its faults."""

    model: FaultModel
    bands: Sequence[Bands | None]
    innovations: Innovations
    variants: Variants | None

    @cached_property
    def responses(self) -> list[System]:
        """The response of the innovations to each fault."""
        return fault_responses(self.innovations.faults)

    @cached_property
    def hypotheses(self) -> list[Hypothesis]:
        """The hypotheses, for the model's own noise."""
        return hypotheses_of(
            self.responses, self.bands, self.innovations.observer.D[:, : len(self.model.outputs)]
        )


def design(model: FaultModel, bands: Sequence[Bands | None], variants: Sequence[FaultModel] = ()) -> Design:
    """Check that every fault can be seen, and return the design."""
    top = top_frequency(bands, system_of(model).time.period)
    rate = top * (_DECAY_WITH_VARIANTS if variants else _DECAY)

    def decoupled(plant: FaultModel) -> Equations:
        return reduce(plant, plant.disturbances, top / 2)

    equations, notes = decoupled(model), []
    for fault, own in zip(model.faults, bands, strict=True):
        obstacles = Obstacles(equations, model.disturbances, own, attenuable=False)
        if reason := obstacles.structural([fault]):
            raise InfeasibleDesignError(f"{reason}, or leave that fault out")
        notes += obstacles.residue_notes(fault)
    innovations, mixed = innovations_of(equations, rate), None
    innovations = replace(innovations, notes=(*innovations.notes, *notes))
    if variants:
        others = [innovations_of(decoupled(variant), rate) for variant in variants]
        innovations, mixed = mix_variants(innovations, others, len(model.outputs))
    return Design(model, bands, innovations, mixed)
