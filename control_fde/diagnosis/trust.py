"""How far a diagnoser trusts its model, and what it can promise for that."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..logs.log import Log
from ..lti.arrays import Array
from .alarm import MOST_EVIDENCE
from .design import Design
from .hypotheses import Hypothesis

# The share of a fault's energy that may lie outside its response: on an exact model, and on one that is only near.
_EXACT_MISFIT, _ROUGH_MISFIT = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class Trust:
    """The settings of the alarm and of the verdict that depend on how good the model is."""

    #: The design's hypotheses, each at the level of noise that it has to put up with.
    hypotheses: Sequence[Hypothesis]
    guarantee: str
    #: The share of a fault's energy that may lie outside its response before the fault is ruled out.
    misfit: float
    #: The size of the healthy innovations, for names, sizes and estimates.
    level: float = 1.0
    #: Where each innovation is clipped for the alarm, and where the evidence of one sample is.
    largest_innovation: Array | None = None
    most_evidence: float = MOST_EVIDENCE

    def notes(self, log: Log) -> list[str]:
        """Return the reasons to doubt the diagnosis of a log."""
        return []


def duration(seconds: float, unit: str = "s") -> str:
    """Write a time for a person."""
    for name, size in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600)):
        if unit == "s" and seconds >= 2 * size:
            return f"{seconds / size:.3g} {name}"
    return f"{seconds:,.8g} {unit}"


def model_trust(design: Design, interval: str, start: str) -> Trust:
    """Return the trust in a model that no log has tested. `interval` is the time to a false alarm, in words."""
    begins = "in any state" if start == "unknown" else "at rest at its operating point"
    noise = "its noise is white, Gaussian and no larger than declared"
    if design.variants:
        text = (
            f"The mean time to a false alarm is about {interval} or more, if the plant is a mix of its model and the "
            f"variants that stays the same, it starts {begins}, and {noise}. That is not proven between the "
            f"variants: the others explain a typical one to {design.variants.unexplained:.2g} of its error. Faults are "
            "found later while the mix is being learnt, and one that is there from the start, or grows very slowly, "
            "may be learnt as a variant."
        )
        return Trust(design.hypotheses, text, _ROUGH_MISFIT)
    text = (
        f"Without a fault, the mean time to a false alarm is at least {interval}, whatever the controls and the "
        f"disturbances do, if the plant follows its model, starts {begins}, and {noise}."
    )
    return Trust(design.hypotheses, " ".join([text, *design.innovations.notes]), _EXACT_MISFIT)
