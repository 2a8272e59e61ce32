"""The fault detection filter."""

from typing import TYPE_CHECKING, Any

from ..arguments import choice, count
from ..lti.arrays import Array
from ..lti.norms import least_gain
from ..lti.system import System
from ..synthesis.recipes.detector import check_detector, design_detector
from .designed import DesignedFilter
from .keywords import read_arguments, with_common_parameters

if TYPE_CHECKING:
    from ..monitoring.monitor import Monitor


@with_common_parameters
class FaultDetectionFilter(DesignedFilter):
    """The residual generator with the best ratio of fault gain in the bands to noise gain.

    The filter is a `control.StateSpace` whose inputs are the plant's outputs and then its controls. Its outputs,
    ``residual[i]``, ignore the plant's state, controls and disturbances, and have a noise gain of 1. By default
    its order is the lowest that reaches half of the SNR that any linear filter could.

    Parameters
    ----------
    plant : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    bands : tuple or list of tuple
        The ``(low, high)`` frequencies at which the faults act. ``(0, 0)`` is a constant fault.
    nresiduals : int, optional
        The number of outputs. By default one per fault, or one in all for ``sensitivity="each"``.
    sensitivity : {"joint", "each"}, optional
        With ``"joint"``, the default, no mix of faults can hide: the fault gain is the H− index. With ``"each"``,
        each fault alone is seen, which also serves a plant with more faults than sensors. That is the
        default for such a model from `identify`.
    {common}

    Raises
    ------
    InfeasibleDesignError
        If a fault cannot be seen somewhere in the bands, or the order is too low.
    SolverError
        If no filter passes its measurement.

    References
    ----------
    .. [1] J. Dong, K. Pan, S. Pequito and P. Mohajerin Esfahani, "Robust multivariate detection and estimation
       with fault frequency content information".

    Examples
    --------
    >>> plant = ct.tf([-0.183, 1.4], [0.2136, 2.445, 5.911, 0.45], inputs="valve", outputs="speed").sample(0.1)
    >>> detector = fde.FaultDetectionFilter(plant, (0, 2), actuator_faults="valve", sensor_noise=1e-3)
    >>> detector.input_labels, detector.output_labels
    (['speed', 'valve'], ['residual[0]'])
    >>> detector.performance.snr > detector.performance.snr_ceiling / 2
    True
    """

    def __init__(
        self,
        plant: Any,
        bands: Any,
        *,
        nresiduals: int | None = None,
        sensitivity: str | None = None,
        **common: Any,
    ) -> None:
        model, settings, naming = read_arguments(plant, bands, common)
        # A model from logs has a fault on every sensor and control unless told otherwise.
        crowded = sensitivity is None and model.fit is not None and len(model.faults) > len(model.outputs)
        if sensitivity is None:
            sensitivity = "each" if crowded else "joint"
        each = choice(sensitivity, "sensitivity", ("joint", "each")) == "each"
        fewest = 1 if each else len(model.faults)
        rows = fewest if nresiduals is None else count(nresiduals, "nresiduals", 1)
        if rows < fewest:
            raise ValueError(
                f"nresiduals={rows} contradicts sensitivity='joint': with fewer residuals than the {fewest} faults, "
                "some mix of them always hides; raise nresiduals, or use sensitivity='each'"
            )
        check_detector(model, settings, [1] * len(model.faults) if each else [len(model.faults)], rows)
        labels = naming.labels([f"residual[{i}]" for i in range(rows)])
        self._adopt(
            design_detector(model, settings, rows, each), labels, naming.name, sensitivity=sensitivity
        )
        if crowded:
            self._note(
                "With more faults than sensors, each fault is seen alone, and some mix of them can hide."
            )

    @property
    def sensitivity(self) -> str:
        """What the fault gain measures: ``"joint"`` or ``"each"``."""
        return self._record["sensitivity"]

    @property
    def blind_to(self) -> tuple[str, ...]:
        """The faults that a member of a bank is designed not to see. Any other detector sees them all."""
        return self._record.get("blind_to", ())

    def _aim_gains(self, omega: Array) -> dict[str, Array]:
        if self.sensitivity == "each" or len(self.model.faults) == 1:
            return {}
        return {"hardest mix of faults": least_gain(System.of(self.fault_response)(omega))}

    def monitor(
        self,
        *,
        false_alarm_rate: float = 1e-3,
        window: int = 10,
        bound: str = "gaussian",
        normalize: bool = True,
        **keywords: Any,
    ) -> "Monitor":
        """Return a monitor that turns the residual into alarms, on logs and on live samples.

        Parameters
        ----------
        false_alarm_rate : float, optional
            The largest probability that the alarm is on at any one sample without a fault.
        window : int, optional
            The number of samples over which the residual's norm is averaged.
        bound : {"gaussian", "subgaussian", "union", "chebyshev"}, optional
            What is assumed of the noise, from the tightest threshold to the loosest.
        normalize : bool, optional
            Whether to whiten the residual first.
        **keywords
            The other keywords of `Monitor`: ``start="steady"``, `operating_point` and `holdoff` for a log
            that does not start at rest, `calibration` or `threshold` for a model without noise, `max_gap` for
            missing samples, and `disturbance_size` for attenuated disturbances.

        Returns
        -------
        Monitor
            The monitor, before its first sample.

        Examples
        --------
        >>> study = fde.examples.scenario("turbine")
        >>> detector = fde.FaultDetectionFilter(study.model, study.bands, order=2)
        >>> bool(detector.monitor(false_alarm_rate=1e-6).run(*study.simulate()).alarm.any())
        True
        """
        from ..monitoring.monitor import Monitor

        keywords |= {"false_alarm_rate": false_alarm_rate, "window": window, "bound": bound}
        return Monitor(self, normalize=normalize, **keywords)
