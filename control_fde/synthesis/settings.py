"""The keywords that all the filters share, checked against each other and against the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.reference import MAX_ORDER
from ..arguments import choice, count, flag, positive
from ..lti.arrays import Array
from ..lti.bands import Bands, merge, read_bands, read_frequencies
from ..lti.timebase import Timebase
from ..model.disturbances import read_disturbance_bands
from ..model.fault_model import FaultModel, check_size, system_of
from ..solvers.picos_solver import installed_solvers
from .methods.options import Options
from .methods.table import METHODS
from .structures import STRUCTURES

DEFAULTS: dict[str, Any] = {
    "units": "rad/s",
    "structure": "auto",
    "order": None,
    "poles": None,
    "decay_rate": None,
    "strictly_proper": True,
    "method": "auto",
    "frequencies": None,
    "disturbance_bands": None,
    "tol": 1e-3,
    "solver": None,
    "progress": None,
    "start": None,
    "max_iterations": None,
}


class UnbiasedPoles(np.ndarray):
    """The shaping poles of a default estimator. Passed back as `poles`, they ask for that same design.

    Any other poles ask for the least noise at the error, with no further demand. What is computed from these is a
    plain array. Pickles name this class.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            keywords["out"] = tuple(map(np.asarray, keywords["out"]))
        return getattr(ufunc, method)(*map(np.asarray, inputs), **keywords)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked keywords of a design, with every frequency in rad/s. None leaves a choice to the design."""

    bands: Bands
    structure: str
    order: int | None
    poles: Array | None
    decay_rate: float | None
    direct: bool
    disturbance_bands: dict[str, Bands]
    progress: bool | None
    options: Options
    #: The bands of each fault, where they differ. `bands` is then their union.
    fault_bands: dict[str, Bands]


def _too_high(order: int | None) -> str:
    return f"the order is {order} and the limit is {MAX_ORDER}; structure='observer' needs far fewer poles"


def _read_poles(given: Any, time: Timebase, rate: float | None) -> Array:
    poles = np.atleast_1d(given)
    if poles.dtype.kind not in "iufc" or poles.ndim != 1:
        raise TypeError(f"poles must be a list of numbers, not {given!r}")
    if len(poles) > MAX_ORDER:
        raise ValueError(_too_high(len(poles)))
    if not np.isfinite(poles).all():
        raise ValueError(f"poles must be finite, not {given!r}")
    poles = np.where(np.abs(poles.imag) <= 1e-8 * np.abs(poles), poles.real, poles).astype(complex)
    region = "inside the unit circle" if time.discrete else "in the left half plane"
    for pole, decay in zip(poles, time.decay(poles), strict=True):
        shown = f"{pole if pole.imag else pole.real:g}"
        if decay <= 0:
            raise ValueError(f"poles holds {shown}, which is unstable; a stable pole lies strictly {region}")
        if decay < (rate or 0) * (1 - 1e-9):
            raise ValueError(
                f"poles holds {shown}, which decays at {decay:.4g} 1/s, and that contradicts decay_rate={rate:g}; "
                "move the pole or lower decay_rate"
            )
        twins, mirrored = (np.sum(np.abs(poles - p) <= 1e-8 * abs(pole)) for p in (pole, pole.conjugate()))
        if twins > mirrored:
            raise ValueError(
                f"poles holds {shown} without its complex conjugate; a real filter needs the pair"
            )
    return poles.view(UnbiasedPoles) if isinstance(given, UnbiasedPoles) else poles


def _with_alternation(settings: Settings, start: Any, max_iterations: Any) -> Settings:
    """Add the alternation's own keywords, and refuse what it cannot serve."""
    options = settings.options
    if options.method != "alternating":
        for name, value in (("start", start), ("max_iterations", max_iterations)):
            if value is not None:
                raise ValueError(
                    f"{name} contradicts method={options.method!r}; it belongs to method='alternating' alone"
                )
        return settings
    bands = [band for bands in (settings.bands, *settings.disturbance_bands.values()) for band in bands]
    refused = {
        "structure='observer'": settings.structure == "observer",
        "strictly_proper=False": settings.direct,
        "a band that is a single frequency": any(low == high for low, high in bands),
    }
    if reason := next(filter(refused.get, refused), None):
        raise ValueError(
            f"{reason} contradicts method='alternating', which designs a strictly proper polynomial filter "
            "for bands of some width; leave one of them out, or use method='sampled'"
        )
    if start is None or isinstance(start, str):
        seeds = {"convex": None, "random": 0}
        seed = seeds[choice("convex" if start is None else start, "start (or a seed)", list(seeds))]
    else:
        seed = count(start, "start (a seed, 'convex' or 'random')", 0)
    if options.frequencies is not None and (settings.poles is None or seed is not None):
        raise ValueError(
            "frequencies contradicts method='alternating', which uses no grid, except to start from the "
            "relaxation with the poles fixed; give poles and leave start out, or leave frequencies out"
        )
    rounds = options.max_iterations if max_iterations is None else count(max_iterations, "max_iterations", 1)
    return replace(settings, options=replace(options, seed=seed, max_iterations=rounds))


def _read_fault_bands(
    bands: Mapping[Any, Any], model: FaultModel, units: str, allowed: bool
) -> dict[str, Bands]:
    if not allowed:
        raise TypeError(
            "bands by fault serve an estimator with fault_rms or tuning; "
            "here bands must be a (low, high) pair or a list of them, for all the faults"
        )
    if set(bands) != set(model.faults):
        raise ValueError(f"bands names {list(bands)}, and must name each of the faults {list(model.faults)}")
    time = system_of(model).time
    return {label: read_bands(bands[label], time, units, f"bands[{label!r}]") for label in model.faults}


def read_settings(
    model: FaultModel, bands: Any, keywords: dict[str, Any], per_fault: bool = False
) -> Settings:
    """Check the shared keywords. With `per_fault`, the bands may be given by fault."""
    given = {name: keywords.get(name, default) for name, default in DEFAULTS.items()}
    check_size(model)
    time, units = system_of(model).time, given["units"]
    own = _read_fault_bands(bands, model, units, per_fault) if isinstance(bands, Mapping) else {}
    checked = merge([band for each in own.values() for band in each]) or read_bands(bands, time, units)
    direct = not flag(given["strictly_proper"], "strictly_proper")
    rate = None if given["decay_rate"] is None else positive(given["decay_rate"], "decay_rate")
    if time.discrete and (rate or 0) * time.period > 10:
        raise ValueError(f"decay_rate={rate:g} is in 1/s and asks for a decay within one sample; lower it")
    poles = None if given["poles"] is None else _read_poles(given["poles"], time, rate)
    order = None if given["order"] is None else count(given["order"], "order", 0)
    if poles is not None and order not in (None, len(poles)):
        raise ValueError(
            f"order={order} contradicts the {len(poles)} poles given; give one of order and poles"
        )
    order = order if poles is None else len(poles)
    if order == 0 and not direct:
        raise ValueError(
            "a strictly proper filter needs an order of at least 1; raise it, or set strictly_proper=False"
        )
    if (order or 0) > MAX_ORDER:
        raise ValueError(_too_high(order))
    method = choice(given["method"], "method", list(METHODS))
    frequencies = given["frequencies"]
    if frequencies is not None and method == "gkyp":
        raise ValueError(
            f"frequencies contradicts method={method!r}, which uses no grid; leave one of them out"
        )
    tol = positive(given["tol"], "tol")
    if tol >= 1:
        raise ValueError(f"tol is a relative gap and must be below 1, not {tol:g}")
    if frequencies is not None:
        frequencies = read_frequencies(frequencies, checked, time, units)
    solver = given["solver"]
    if solver is not None:
        choice(solver, "solver (an installed PICOS solver)", installed_solvers())
    structure = choice(given["structure"], "structure", ["auto", *STRUCTURES])
    settings = Settings(
        bands=checked,
        structure=METHODS[method].structure if structure == "auto" else structure,
        order=order,
        poles=poles,
        decay_rate=rate,
        direct=direct,
        disturbance_bands=read_disturbance_bands(given["disturbance_bands"], model, units),
        progress=None if given["progress"] is None else flag(given["progress"], "progress"),
        options=Options(method, frequencies, tol, solver),
        fault_bands=own,
    )
    return _with_alternation(settings, given["start"], given["max_iterations"])
