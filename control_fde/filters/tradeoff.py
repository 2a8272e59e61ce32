"""The curve along which an estimator trades noise against error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ..analysis.performance import Performance
from ..analysis.reference import read_reference
from ..display import html_table
from ..errors import DesignWarning
from ..lti.arrays import Array
from ..model.fault_model import system_of
from ..synthesis.recipes.default_aim import DefaultError
from ..synthesis.recipes.estimator import AIMS, design_estimator
from ..threads import silenced
from .estimation import FaultEstimationFilter
from .keywords import read_arguments, with_common_parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The estimators of a curve whose weights are not given.
_POINTS = 12
_HEADER = ("beta", "error", "noise gain", "floor")


def _written(beta: float) -> str:
    return f"1 − {1 - beta:.2g}" if 0.99 < beta < 1 else f"{beta:.3g}"


@dataclass(frozen=True, eq=False, repr=False)
class TradeoffResponse:
    """Estimators with the same poles and delay, from the most accurate to the quietest.

    `tradeoff_curve` returns it. Each array has one entry for each estimator.

    Attributes
    ----------
    beta : ndarray
        The weights of the noise, in rising order.
    estimation_error : ndarray
        The largest relative error over the bands.
    noise_gain : ndarray
        The H2 norm from the noise to the estimate.
    noise_floor : ndarray
        The noise gain that no linear filter with that error goes below, whatever its order and its delay.
        It is zero for bands that are single frequencies.
    filters : tuple of FaultEstimationFilter
        The estimators.

    Examples
    --------
    >>> curve = fde.tradeoff_curve(fde.examples.turbine(), (0, 2), betas=[0.1, 0.9], poles=[0.7] * 4)
    >>> quietest = curve.filters[-1]
    >>> bool(quietest.performance.noise_gain == curve.noise_gain.min())
    True
    """

    beta: Array
    estimation_error: Array
    noise_gain: Array
    noise_floor: Array
    filters: tuple[FaultEstimationFilter, ...]

    def _rows(self) -> list[tuple[str, ...]]:
        rows = zip(self.beta, self.estimation_error, self.noise_gain, self.noise_floor, strict=True)
        return [
            (_written(beta), f"{error:.2%}", f"{noise:.4g}", f"{floor:.4g}")
            for beta, error, noise, floor in rows
        ]

    def __repr__(self) -> str:
        return "\n".join("{:>12}{:>10}{:>12}{:>12}".format(*row) for row in [_HEADER, *self._rows()])

    def _repr_html_(self) -> str:
        title = f"Estimators of {', '.join(self.filters[0].model.faults)}"
        return html_table(title, self._rows(), header=_HEADER)

    def plot(self, ax: "Axes | None" = None) -> ct.ControlPlot:
        """Plot the noise gain against the estimation error, with the floor below it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure. Curves of several delays can share one.

        Returns
        -------
        control.ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> plot = fde.tradeoff_curve(fde.examples.turbine(), (0, 2), betas=[0.1, 0.9], poles=[0.7] * 4).plot()
        """
        from ..plotting.tradeoff import plot_tradeoff

        return plot_tradeoff(self, f"{_written(self.beta[0])} to {_written(self.beta[-1])}", ax)


def _read_betas(betas: Any) -> Array:
    values = np.atleast_1d(betas)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or values.size == 0:
        raise TypeError(f"betas must be a list of numbers from 0 to 1, not {betas!r}")
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(
            f"betas must lie in [0, 1], not {betas!r}; 0 ignores the noise and 1 ignores the error"
        )
    return np.unique(values.astype(float))


def _traced(
    design: Callable[[float], FaultEstimationFilter], usual: Performance
) -> dict[float, FaultEstimationFilter]:
    """Return estimators by their `beta`, spread along the curve from well below the usual error to most of 1."""
    error, variance = min(usual.estimation_error or 0.0, 0.99), usual.noise_gain**2 or 1.0
    least = ((usual.noise_floor or variance**0.5) / (1 - error)) ** 2
    # At the odds β/(1 − β) = x/L, a filter on the floor has the error x/(1 + x), and a real one has more.
    highest = 1.5 / np.sqrt(least * min(variance, 30 * least))
    odds = [min(max(error, 0.01) ** 2 / variance, highest) / 100, highest]
    filters = [design(x / (1 + x)) for x in odds]
    while len(odds) < _POINTS:
        places = [(f.performance.estimation_error or 0.0, f.performance.noise_gain) for f in filters]
        at = 1 + int(np.linalg.norm(np.diff(np.log(np.add(places, 1e-300)), axis=0), axis=1).argmax())
        odds.insert(at, np.sqrt(odds[at - 1] * odds[at]))
        filters.insert(at, design(odds[at] / (1 + odds[at])))
    return {x / (1 + x): filt for x, filt in zip(odds, filters, strict=True)}


@with_common_parameters
def tradeoff_curve(
    plant: Any, bands: Any, *, betas: Any = None, delay: float | str = 0, **common: Any
) -> TradeoffResponse:
    """Design estimators over a range of `beta`, to show what accuracy costs in noise.

    They share their poles and their delay, so the curve is the exact boundary of what those allow. Whatever of
    the two is left open is chosen once, as `FaultEstimationFilter` does for ``max_error=0.1``. Far from that error,
    a design with its own poles may do better.

    Parameters
    ----------
    plant : FaultModel, StateSpace or TransferFunction
        The model, or a system together with the keywords of `FaultModel`.
    bands : tuple or list of tuple
        The ``(low, high)`` frequencies at which the faults act.
    betas : array_like, optional
        The weights of the noise, from 0 to 1. By default, twelve that spread the estimators along the curve.
    delay : int, float or "auto", optional
        The age of the fault that the estimates follow, in samples, or seconds in continuous time.
    reference : StateSpace or TransferFunction, optional
        A system for the response to the faults to match, in place of a delay.
    {common}

    Returns
    -------
    TradeoffResponse
        The errors, the noise gains, their floor and the estimators.

    Examples
    --------
    >>> curve = fde.tradeoff_curve(fde.examples.turbine(), (0, 2), poles=[0.7] * 4, delay=10)
    >>> bool(np.all(curve.noise_gain > curve.noise_floor))
    True
    >>> plot = curve.plot()
    """
    if aims := [name for name in AIMS if name in common]:
        raise TypeError(f"{aims[0]} picks one point of the curve; give betas, or use FaultEstimationFilter")
    weights = None if betas is None else _read_betas(betas)
    if weights is None or common.get("poles") is None or isinstance(delay, str):
        shared = {name: value for name, value in common.items() if name != "reference"}
        model, settings, _ = read_arguments(plant, bands, shared)
        wanted = read_reference(
            delay, common.get("reference"), system_of(model), len(model.faults), settings.bands
        )
        # That the usual error is costly is what the curve is there to show.
        with silenced(DesignWarning):
            usual = design_estimator(model, settings, DefaultError(model, settings), wanted)
        delay, common = (usual.reference or wanted).delay, common | {"poles": usual.poles}

    def design(beta: float) -> FaultEstimationFilter:
        return FaultEstimationFilter(plant, bands, beta=beta, delay=delay, **common)

    filters = (
        _traced(design, usual.performance) if weights is None else {beta: design(beta) for beta in weights}
    )
    figures = [filt.performance for filt in filters.values()]
    return TradeoffResponse(
        np.array(list(filters)),
        np.array([p.estimation_error for p in figures]),
        np.array([p.noise_gain for p in figures]),
        np.array([p.noise_floor or 0.0 for p in figures]),
        tuple(filters.values()),
    )
