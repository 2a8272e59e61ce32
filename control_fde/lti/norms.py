"""The largest and the least gain of a system over bands, by a level-set iteration."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as sl

from .arrays import Array
from .bands import Bands, inside, read_bands, spread
from .minimal import minimal
from .realization import realize
from .system import System

Curve = Callable[[Array], Array]

# A level this far past the best value so far must have no crossing in the bands.
_MARGIN = 1e-7


def largest_gain(response: Array) -> Array:
    """Return the largest singular value of each matrix of a stack, infinite where it is not finite."""
    return _singular_value(response, 0)


def least_gain(response: Array) -> Array:
    """Return the least gain over the input directions of each matrix of a stack."""
    return (
        _singular_value(response, -1) if response.shape[1] >= response.shape[2] else np.zeros(len(response))
    )


def _singular_value(response: Array, which: int) -> Array:
    finite = np.isfinite(response).all(axis=(1, 2))
    values = np.full(len(response), np.inf)
    if min(response.shape[1:]) <= 1:
        values[finite] = np.linalg.norm(response[finite], axis=(1, 2))
    else:
        values[finite] = np.linalg.svd(response[finite], compute_uv=False)[:, which]
    return values


def resolving_grid(bands: Bands, exponents: Array, points: int = 41) -> Array:
    """Return frequencies in the bands that are closer together than they are to any of these poles."""
    reach = 1e3 * np.abs(exponents).max(initial=1.0)
    finite = tuple((low, high if np.isfinite(high) else 10 * low + reach) for low, high in bands)
    widest = max(high - low for low, high in finite)
    steps = 2.0 ** np.arange(-1, 45)
    centres, widths = np.abs(exponents.imag), np.maximum(np.abs(exponents.real), 1e-13 * np.abs(exponents))
    distances = widths[:, None] * np.concatenate([[0], steps, -steps])
    # Among many poles, each needs points only as far as its neighbours.
    limit = widest * (1 if len(exponents) < 40 else 8 / len(exponents))
    near = (centres[:, None] + distances)[(np.abs(distances) < limit) & (widths[:, None] < widest / 8)]
    grid = np.unique(np.concatenate([spread(finite, points), near[inside(near, finite)]]))
    edges = np.ravel(bands)
    distinct = np.append(True, np.diff(grid) > 1e-11 * grid[1:])
    return np.unique(np.append(grid[distinct], edges))


def local_peaks(curve: Curve, grid: Array, bands: Bands, rounds: int, most: int) -> tuple[Array, Array]:
    """Return the frequencies and values of the highest local maxima of a curve, the highest first.

    Each round narrows the bracket of a maximum fourfold.
    """
    values = curve(grid)
    band = np.searchsorted([high for _, high in bands], grid)
    index = np.arange(len(grid))
    joined = (np.diff(band) == 0) & np.isfinite(grid[1:])
    left, right = index - np.append(False, joined), index + np.append(joined, False)
    peaks = index[(values >= values[left]) & (values >= values[right])]
    peaks = peaks[np.argsort(-values[peaks], kind="stable")[:most]]
    omega, best, low, high = grid[peaks], values[peaks], grid[left[peaks]], grid[right[peaks]]
    for _ in range(rounds):
        open_ = np.flatnonzero((high > low) & np.isfinite(best))
        if open_.size == 0:
            break
        points = np.linspace(low[open_], high[open_], 9, axis=1)
        sampled = curve(points.ravel()).reshape(points.shape)
        rows, top = np.arange(len(open_)), sampled.argmax(axis=1)
        better = sampled[rows, top] > best[open_]
        omega[open_[better]], best[open_[better]] = points[rows, top][better], sampled[rows, top][better]
        low[open_], high[open_] = points[rows, np.maximum(top - 1, 0)], points[rows, np.minimum(top + 1, 8)]
        flat = sampled.min(axis=1) >= best[open_] - 1e-12 * np.abs(np.nan_to_num(best[open_]))
        high[open_[flat]] = low[open_[flat]]
    order = np.argsort(-best, kind="stable")
    return omega[order], best[order]


def _crossings(system: System, level: float, frequency: float) -> Array:
    """Return frequencies that include every one at which a singular value equals the level.

    They are those of all the eigenvalues near the boundary of the symplectic or Hamiltonian pencil. A false one
    costs an evaluation, so there is no need to decide which lie exactly on it.
    """
    time, n, (p, m) = system.time, system.nstates, system.D.shape
    size = np.sqrt(np.linalg.norm(system.C) / np.linalg.norm(system.B) / level)
    A, B, C, D = system.A, system.B * size, system.C / (size * level), system.D / level
    # The unknowns are the state, the input, the adjoint state and the output.
    M, N = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    M[:n, : n + m], N[:n, :n] = np.hstack([A, B]), np.eye(n)
    M[n : n + m, n:] = np.hstack([-np.eye(m), B.T, D.T])
    M[n + m : -p, n + m :], N[n + m : -p, n + m :] = time.adjoint_dynamics(A, C)
    M[-p:, : n + m], M[-p:, -p:] = np.hstack([C, D]), -np.eye(p)
    # Shift and invert: a standard eigenvalue problem, at its most accurate near the bands.
    shift = time.offset + 0.6180339 * frequency * time.period
    try:
        inverses = np.linalg.eigvals(np.linalg.solve(M - shift * N, N))
        roots = shift + 1 / inverses[np.abs(inverses) > 1e-200]
    except np.linalg.LinAlgError:
        roots = sl.eigvals(M, N)
    exponents = time.exponents(roots[np.isfinite(roots)])
    return np.abs(exponents.imag[np.abs(exponents.real) <= 0.01 * (np.abs(exponents) + frequency)])


def extreme_gain(
    system: System, bands: Bands, largest: bool, response: Curve | None = None, points: int = 41
) -> tuple[float, float]:
    """Return the largest or the least gain of a well-scaled system over the bands, and its frequency.

    `response` gives the exact values where `system` is only a close stand-in, as it is for a long delay.
    """
    sign, gain, respond = (
        (1, largest_gain, response or system) if largest else (-1, least_gain, response or system)
    )

    def curve(omega: Array) -> Array:
        return sign * gain(respond(omega))

    grid = resolving_grid(bands, system.time.exponents(system.poles), points)
    frequency = float(np.median(grid[np.isfinite(grid)])) or 1.0
    dynamic = system.B.any() and system.C.any() and not system.derivatives
    omega, values = local_peaks(curve, grid, bands, rounds=24, most=6)
    for _ in range(30):
        level = sign * values[0] * (1 + sign * _MARGIN)
        if not dynamic or not 1e-150 < level < np.inf:
            break
        # Between two neighbouring crossings the gain stays on one side of the level.
        crossings = _crossings(system, level, frequency)
        cuts = np.unique(np.concatenate([np.ravel(bands), crossings[inside(crossings, bands)]]))
        cuts = np.append(cuts[:-1], 4 * cuts[-2] + frequency) if np.isinf(cuts[-1]) else cuts
        trials = np.unique(np.concatenate([cuts, (cuts[1:] + cuts[:-1]) / 2]))
        trials = trials[inside(trials, bands)]
        if curve(trials).max() <= sign * level:
            break
        omega, values = local_peaks(curve, trials, bands, rounds=24, most=3)
    return float(abs(values[0])), float(omega[0])


def _public_gain(sys: Any, bands: Any, units: str, largest: bool) -> tuple[float, float]:
    system = realize(sys, "sys")
    checked = read_bands(bands, system.time, units, unbounded=True)
    # A hidden mode on the boundary would make the response look infinite there.
    system = minimal(system)
    exponents = system.time.exponents(system.poles)
    rounding = 1e-14 * np.linalg.norm(system.A) / system.time.period
    resonances = np.abs(exponents.imag[np.abs(exponents.real) <= rounding])
    resonances = resonances[inside(resonances, checked, slack=1e-12)]
    if largest and resonances.size:
        return np.inf, float(resonances[0])
    return extreme_gain(system, checked, largest)


def hinf_norm(sys: Any, bands: Any, *, units: str = "rad/s") -> tuple[float, float]:
    """Return the largest gain of a system over frequency bands.

    This is the maximum over the bands of the largest singular value of the frequency response. It is found
    from the level sets of that singular value [1]_, so no resonance is missed, to a relative accuracy of 1e-7.

    Parameters
    ----------
    sys : StateSpace or TransferFunction
        The system. As with `control.linfnorm`, it may be unstable; the value then describes its frequency
        response and bounds no signal. A pole on the stability boundary within a band gives infinity.
    bands : tuple or list of tuple
        One ``(low, high)`` pair or several. In continuous time ``high`` may be infinite.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`.

    Returns
    -------
    value : float
        The gain.
    frequency : float
        Where it is reached, in rad/s.

    References
    ----------
    .. [1] N. A. Bruinsma and M. Steinbuch, "A fast algorithm to compute the H∞-norm of a transfer function
       matrix", Systems & Control Letters 14(4), 1990.

    Examples
    --------
    >>> value, frequency = fde.hinf_norm(ct.tf([1], [1, 1]), (1, 10))
    >>> round(value, 4), frequency
    (0.7071, 1.0)
    """
    return _public_gain(sys, bands, units, largest=True)


def hminus_index(sys: Any, bands: Any, *, units: str = "rad/s") -> tuple[float, float]:
    """Return the least gain of a system over frequency bands: its H− index.

    This is the minimum over the bands, and over the directions of the input, of the gain. It is zero for a
    system with more inputs than outputs. The method and its accuracy are those of `hinf_norm`.

    Parameters
    ----------
    sys : StateSpace or TransferFunction
        The system.
    bands : tuple or list of tuple
        One ``(low, high)`` pair or several. In continuous time ``high`` may be infinite.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`.

    Returns
    -------
    value : float
        The gain.
    frequency : float
        Where it is reached, in rad/s.

    Examples
    --------
    >>> value, frequency = fde.hminus_index(ct.tf([1], [1, 1]), (0, 1))
    >>> round(value, 4), frequency
    (0.7071, 1.0)
    """
    return _public_gain(sys, bands, units, largest=False)
