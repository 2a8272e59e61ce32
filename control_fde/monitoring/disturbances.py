"""What disturbances that are attenuated, not decoupled, can add to a filter's output."""

from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np

from ..arguments import number
from ..errors import DesignWarning
from ..logs.messages import warn
from ..logs.reader import LARGEST_SAMPLE
from ..lti.arrays import real_columns
from ..lti.bands import describe, inside, spread
from ..lti.norms import hinf_norm
from ..lti.system import System
from ..model.fault_model import columns_of, system_of
from .runner import Runner
from .startup import SETTLED, Envelope, decay_envelope

# The transients are taken at a grid of frequencies, and this covers those in between.
_GRID_MARGIN = 1.1


class Disturbances:
    """The attenuated disturbances of a filter, each a sum of sinusoids in its bands.

    The size of one is the sum of its amplitudes. Each sinusoid adds at most its amplitude times the peak gain
    over the bands, at every sample. A bound on the disturbance's peak would not do: a signal within the bands
    can peak higher after the filter than its own peak times that gain.
    """

    def __init__(self, filt: Any, size: Any) -> None:
        self.filt, self.bands = filt, dict(filt.disturbance_bands)
        self.sizes = _read_sizes(size, list(self.bands))

    @property
    def unknown(self) -> bool:
        """Whether there are attenuated disturbances whose size was not given."""
        return len(self.sizes) < len(self.bands)

    def _missing(self) -> str:
        return (
            f"the filter attenuates {', '.join(map(repr, self.bands))} without decoupling, so a guarantee depends "
            f"on the size; pass disturbance_size={{{next(iter(self.bands))!r}: ...}} to the monitor, the sum of the "
            "amplitudes of its sinusoids"
        )

    def require_sizes(self) -> None:
        """Refuse to go on without the sizes."""
        if self.unknown:
            raise ValueError(self._missing())

    def assume_unit_sizes(self) -> None:
        """Where the sizes were not given, take the size 1 that the design weighed against the noise, and say so."""
        if self.unknown:
            warn(f"{self._missing()}. It is taken to be 1", DesignWarning)
            self.sizes = dict.fromkeys(self.bands, 1.0)

    def allowance(self, weight: np.ndarray, noise_rms: float) -> float:
        """Bound the norm of `weight` times the output that they cause, but for the transient of `start`."""
        total = 0.0
        for label, channel in self._channels():
            weighted = ct.ss(channel.A, channel.B, weight @ channel.C, weight @ channel.D, self.filt.dt)
            total += hinf_norm(weighted, self.bands[label])[0]
        return total + SETTLED * noise_rms if total else 0.0

    def directions(self) -> np.ndarray:
        """Return a factor of the typical covariance of the output that they cause."""
        columns = [np.zeros((self.filt.noutputs, 0))]
        for label, channel in self._channels():
            omega = self._grid(label, channel)
            columns.append(real_columns(channel(omega)) / np.sqrt(2 * len(omega)))
        return np.hstack(columns)

    def start(self, runner: Runner, weight: np.ndarray, noise_rms: float) -> Envelope:
        """Bound what their start adds to that, until the rest of it fits within `allowance`."""
        total, model = Envelope.flat(0), self.filt.model
        for label, channel in self._channels():
            omega, level = self._grid(label, channel), SETTLED * noise_rms / (2 * len(self.sizes))
            # A sinusoid that starts at sample 0 finds the state short of its steady phasor.
            total += decay_envelope(channel.A, weight @ channel.C, channel.state_response(omega), level)
            if runner.start.steady is not None:
                # One that was there before is mistaken for a constant.
                y = system_of(model).columns(columns_of(model, (label,)))(omega) * self.sizes[label]
                finite = np.isfinite(y).all(axis=(1, 2))
                errors = runner.system.state_response(omega[finite]) - runner.start.steady
                starts = errors[:, :, : len(model.outputs)] @ y[finite]
                total += decay_envelope(runner.A, weight @ runner.C, starts, level)
        return total * _GRID_MARGIN

    def describe(self) -> str:
        """Write what is assumed of them, for a guarantee."""
        return "; ".join(
            f"{label!r} is a sum of sinusoids at {describe(self.bands[label])} whose amplitudes add up to at "
            f"most {size:g}"
            for label, size in self.sizes.items()
        )

    def _channels(self) -> list[tuple[str, System]]:
        """Return the response to each disturbance, at its size."""
        if not self.sizes:
            return []
        system, sizes = System.of(self.filt.disturbance_response), np.diag(list(self.sizes.values()))
        return [(label, system.scaled(right=sizes[:, [i]])) for i, label in enumerate(self.sizes)]

    def _grid(self, label: str, channel: System) -> np.ndarray:
        resonances = np.abs(np.angle(channel.poles)) / channel.time.period
        return np.union1d(spread(self.bands[label], 33), resonances[inside(resonances, self.bands[label])])


def _read_sizes(size: Any, labels: list[str]) -> dict[str, float]:
    if size is None:
        return {}
    if not labels:
        raise ValueError(
            "disturbance_size is for a filter designed with disturbance_bands; this one decouples "
            "disturbances of any size, so leave it out"
        )
    given = size if isinstance(size, Mapping) else dict.fromkeys(labels, size)
    if set(given) != set(labels):
        raise ValueError(f"disturbance_size names {list(given)}, but must name each of {labels}")
    sizes = {label: number(given[label], "disturbance_size") for label in labels}
    if min(sizes.values()) < 0:
        raise ValueError(f"disturbance_size must not be negative, but is {size!r}")
    if max(sizes.values()) >= LARGEST_SAMPLE:
        raise ValueError(
            f"disturbance_size must be below {LARGEST_SAMPLE:g}, as every sample is, but is {size!r}"
        )
    return sizes
