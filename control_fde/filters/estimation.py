"""The fault estimation filter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import control as ct

from ..analysis.reference import Reference, read_reference
from ..lti.arrays import Array
from ..lti.norms import largest_gain
from ..lti.system import System
from ..model.fault_model import system_of
from ..synthesis.goals.tracking import Tracking
from ..synthesis.recipes.estimator import design_estimator, read_aim
from .designed import DesignedFilter
from .keywords import read_arguments, with_common_parameters

if TYPE_CHECKING:
    from ..monitoring.estimates import EstimateResponse


@with_common_parameters
class FaultEstimationFilter(DesignedFilter):
    """The filter whose outputs follow the faults in their bands, with the least noise.

    The filter is a `control.StateSpace` whose inputs are the plant's outputs and then its controls. It has one
    output per fault, ``estimate_<fault>``, which ignores the plant's state, controls and disturbances. By default it
    has the least noise at an error of 0.1. Where a band starts at 0, the default also reads a constant fault right,
    and settles within 50 / (the top of the bands in rad/s), unless you give `poles` of your own.

    Parameters
    ----------
    plant : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    bands : tuple or list of tuple
        The ``(low, high)`` frequencies at which the faults act. ``(0, 0)`` is a constant fault.
    beta : float, optional
        Minimise ``beta * noise_gain**2 + (1 - beta) * estimation_error**2``, with `beta` from 0 to 1.
    max_error : float, optional
        Minimise ``noise_gain**2`` at this estimation error instead.
    fault_rms : float or dict, optional
        Minimise the mean-square error instead, for faults of this RMS size, one for all or by label, that are spread
        evenly over their bands. `bands` may then be ``{fault: bands}``.
    tuning : log or list of logs, optional
        The same, for faults with the sizes and the spectra that they have in these logs, each a labelled log or a
        tuple ``(y, u)``. The true faults need not be known.
    delay : int, float or "auto", optional
        The estimate follows the fault of this many samples ago, or seconds in continuous time. A delay can cut
        the noise a hundredfold; ``"auto"`` picks a short one that brings the noise near its floor.
    reference : StateSpace or TransferFunction, optional
        A stable system that the response to the faults should match on the bands, in place of a delay. It has one
        input and one output for each fault, or one of each for all faults alike.
    {common}

    Raises
    ------
    InfeasibleDesignError
        If a fault cannot be seen somewhere in the bands, the order is too low, or `max_error` is out of reach.
    SolverError
        If no filter passes its measurement.

    Warns
    -----
    DesignWarning
        If the default aim is out of reach, or costs 100 times the floor of the declared noise.

    Examples
    --------
    >>> estimator = fde.FaultEstimationFilter(fde.examples.turbine(), (0, 2), delay="auto")
    >>> estimator.delay, round(estimator.performance.estimation_error, 3)
    (15, 0.1)
    >>> round(float(estimator.fault_response.dcgain()), 6)
    1.0
    """

    def __init__(
        self,
        plant: Any,
        bands: Any,
        *,
        beta: float | None = None,
        max_error: float | None = None,
        fault_rms: float | Mapping[str, float] | None = None,
        tuning: Any = None,
        delay: float | str = 0,
        reference: Any = None,
        **common: Any,
    ) -> None:
        model, settings, naming = read_arguments(
            plant, bands, common, fault_rms is not None or tuning is not None
        )
        aim = read_aim(
            {"beta": beta, "max_error": max_error, "fault_rms": fault_rms, "tuning": tuning}, model, settings
        )
        if reference is not None and aim.form != Tracking.form:
            raise ValueError(
                "reference belongs to a worst-case design; use it with max_error or beta, or give a delay"
            )
        wanted = read_reference(delay, reference, system_of(model), len(model.faults), settings.bands)
        labels = naming.labels([f"estimate_{fault}" for fault in model.faults])
        design = design_estimator(model, settings, aim, wanted)
        shape = None if reference is None else wanted.shape.matrices
        self._adopt(design, labels, naming.name, delay=(design.reference or wanted).delay, reference=shape)

    @property
    def delay(self) -> float:
        """The age of the fault that the estimate follows, in samples, or in seconds in continuous time."""
        return self._record["delay"]

    @property
    def reference(self) -> ct.StateSpace | None:
        """The system from the faults that the estimates should match, if one was given in place of a delay."""
        if self._record.get("reference") is None:
            return None
        A, B, C, D = self._record["reference"]
        return System(A, B, C, D, system_of(self.model).time).statespace(
            self.model.faults, self.output_labels
        )

    def _aim_gains(self, omega: Array) -> dict[str, Array]:
        faults = System.of(self.fault_response)
        wanted = Reference.delayed(faults.time, self.noutputs, self.delay)
        if self.reference is not None:
            wanted = Reference(System.of(self.reference))
        return {"estimation error": largest_gain(faults(omega) - wanted(omega))}

    def _summary(self) -> tuple[list[Sequence[str]], tuple[str, ...]]:
        rows, notes = super()._summary()
        if self.reference is not None:
            rows.append(("reference", f"a system of {self.reference.nstates} states, in place of a delay"))
        return rows, notes

    def _remarks(self) -> list[str]:
        if self.reference is not None:
            return ["The outputs estimate the faults as seen through the reference system of the design."]
        return [f"The outputs estimate the faults of {self.delay} samples ago."] if self.delay else []

    def run(
        self,
        y: Any,
        u: Any = None,
        *,
        confidence: float = 0.95,
        fault_size: float = 0.0,
        start: str = "rest",
        operating_point: Any = None,
        disturbance_size: float | dict[str, float] | None = None,
        max_gap: int = 0,
    ) -> "EstimateResponse":
        """Estimate the faults over a log, with a confidence band and with the delay taken out.

        Each call starts afresh.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls too.
        u : array_like or mapping, optional
            The plant's controls.
        confidence : float, optional
            The probability that Gaussian noise stays within the band at any one sample.
        fault_size : float, optional
            The sum of the amplitudes of the faults' sinusoids. The band widens by this times the estimation
            error, and then holds a lasting fault in the bands. By default it covers only the noise, or, with
            `fault_rms` or `tuning`, the whole error on faults like those of the design.
        start : {"rest", "steady"}, optional
            With "steady", the log may start at any steady state of the model, and the band starts wider.
        operating_point : tuple, mapping or OperatingPoint, optional
            The levels ``(y, u)`` about which the model is linear. They are subtracted from every sample.
            By default, the model's.
        disturbance_size : float or dict, optional
            The sum of the amplitudes of each attenuated disturbance's sinusoids, which the band needs.
        max_gap : int, optional
            Up to this many missing samples in a row are interpolated, and counted in the response.

        Returns
        -------
        EstimateResponse
            The estimates and their band.

        Examples
        --------
        >>> study = fde.examples.scenario("turbine")
        >>> estimator = fde.FaultEstimationFilter(study.model, (0, 2), poles=[0.5] * 3, beta=0.5, delay=5)
        >>> estimator.run(*study.simulate()).estimate.shape
        (1, 195)
        """
        from ..monitoring.estimates import run_estimator

        return run_estimator(
            self,
            y,
            u,
            confidence=confidence,
            fault_size=fault_size,
            start=start,
            operating_point=operating_point,
            disturbance_size=disturbance_size,
            max_gap=max_gap,
        )
