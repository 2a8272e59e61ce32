"""What a filter loses when it is written as polynomials, or sampled after its design."""

from collections.abc import Sequence

import control as ct
import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands, inside, spread
from ..lti.norms import resolving_grid
from ..lti.system import System
from ..lti.timebase import Timebase
from ..model.fault_model import FaultModel, columns_of
from ..structure.reduction import equilibrate_model
from .channels import leakage, leakage_frequencies

#: A transfer function is as good as the filter up to the first error, and of no use past the second.
FAITHFUL, USELESS = 1e-6, 0.01
# An entry below this share of the largest in its row, in the plant's units, is measured against that share.
_NEGLIGIBLE = 1e-6


def _signal_units(model: FaultModel) -> Array:
    plant = equilibrate_model(model, 0.0)
    return np.append(plant.outputs, plant.inputs[: len(model.controls)])


def _frequencies(filt: System, bands: Bands) -> Array:
    everywhere = resolving_grid(((0.0, filt.time.nyquist),), filt.time.exponents(filt.poles))
    return np.union1d(everywhere[np.isfinite(everywhere)], spread(bands, 41))


def polynomials(filt: System, model: FaultModel, bands: Bands) -> tuple[ct.TransferFunction, float]:
    """Return a filter's transfer function and its largest relative error, which is infinite if it is unstable."""
    time, units = filt.time, _signal_units(model)
    rows = []
    # SLICOT drops the modes that it takes to be hidden, so it gets one output at a time, in good units.
    for row in np.eye(len(filt.C)):
        part = filt.scaled(row[None], np.diag(units)).balanced()
        rows.append(ct.tf(ct.ss(*part.matrices, time.dt)))
    numerators = [[b / unit for b, unit in zip(row.num_array[0], units, strict=True)] for row in rows]
    result = ct.tf(numerators, [list(row.den_array[0]) for row in rows], time.dt)
    if any(time.decay(np.roots(a)).min(initial=np.inf) <= 0 for a in result.den_array.flat):
        return result, np.inf

    omega = _frequencies(filt, bands)
    points, exact = time.point(omega) + time.offset, filt(omega) * units
    with np.errstate(all="ignore"):
        values = [
            np.polyval(b, points) / np.polyval(a, points)
            for b, a in zip(result.num_array.flat, result.den_array.flat, strict=True)
        ]
    errors = np.abs(np.transpose(values).reshape(exact.shape) * units - exact)
    peaks, within = np.abs(exact).max(axis=0), inside(omega, bands)
    overall = errors / nonzero(np.maximum(peaks, _NEGLIGIBLE * peaks.max(axis=1, keepdims=True)))
    # The gain in the bands is what counts, and may lie far below the peak.
    local = errors[within].max(axis=2) / nonzero(np.abs(exact[within]).max(axis=2))
    return result, float(np.nan_to_num(np.append(overall, local), nan=np.inf, posinf=np.inf).max())


def _rounding(poles: Array, time: Timebase) -> float:
    """Return the relative change in the response that rounding the coefficients of a denominator can make."""
    points = time.point(np.append(0, np.abs(time.exponents(poles).imag)))[:, None] + time.offset
    with np.errstate(over="ignore"):
        return float(
            np.finfo(float).eps
            * np.prod((np.abs(points) + np.abs(poles)) / np.abs(points - poles), axis=1).max()
        )


def faithful_order(filt: System, shaping: Array) -> int:
    """Estimate the most shaping poles with which polynomials would hold such a filter, or return 0 for none."""
    time, own = filt.time, list(filt.poles)
    # Each output has its own copy of the shaping poles, and all share the observer's.
    for pole in np.tile(shaping, len(filt.C))[: len(own)]:
        own.pop(int(np.argmin(np.abs(np.array(own) - pole))))
    slowest_first = shaping[np.argsort(time.decay(shaping))]
    errors = {k: _rounding(np.append(own, slowest_first[:k]), time) for k in range(1, len(shaping))}
    faithful = [k for k, error in errors.items() if error < FAITHFUL]
    return max(faithful, default=int(errors.get(1, np.inf) < USELESS))


def sampling_leak(filt: System, model: FaultModel, bands: Bands, ignored: Sequence[str]) -> float:
    """Return the leakage of a sampled filter on a sampled model, as `evaluate` measures it."""
    time = filt.time
    bands = tuple((min(low, time.nyquist), min(high, time.nyquist)) for low, high in bands)
    plant = equilibrate_model(model, (bands[0][0] + bands[-1][1]) / 2)
    return leakage(
        filt, plant, len(model.controls), columns_of(model, ignored), leakage_frequencies(plant, bands)
    )
