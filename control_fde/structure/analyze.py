"""The record of what a model's sensors allow. Pickles name this module."""

from dataclasses import dataclass

from ..display import html_table, text_table
from ..lti.bands import Bands, describe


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
        What the ceilings assume about the noise, and any tiny entries of the plant on which a verdict rests.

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

    def _summary(self) -> tuple[list[tuple[str, str]], list[str]]:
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
        return rows, [*(f"{reason[0].upper()}{reason[1:]}." for reason in self.reasons), *self.notes]

    def __str__(self) -> str:
        return text_table(*self._summary())

    def _repr_html_(self) -> str:
        return html_table("Analysis", *self._summary())
