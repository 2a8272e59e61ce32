"""The aims of the least mean-square error: for faults of a given size, or for faults like those in some logs."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from ...analysis.reference import Reference
from ...analysis.tuning import Spectra, even_spectra, fitted_spectra, onset_spectra
from ...arguments import positive
from ...logs.log import Log
from ...logs.runs import read_runs
from ...lti.arrays import Array
from ...lti.simulation import Simulation
from ...model.fault_model import FaultModel, system_of
from ..goals.goal import Requirement
from ..goals.mean_square import MeanSquare
from ..problem import Problem
from ..result import Design
from ..settings import Settings
from .aims import Aim, remedies

# An RMS error past this share of the fault is worth a warning.
_POOR = 0.7
# Tuning adds this share of each source's RMS size, spread evenly over its bands, and again as a constant if they
# start at 0. Without it, a fault that the logs lack can read a hundred times too large, or with the wrong sign.
_MARGIN = 0.1
# A level says little of how fast a source may move. What lies below this share of its top frequency counts this much.
_LEVEL, _LEVEL_WEIGHT = 0.02, 0.3
# A source starts at some time, and so has this share of its RMS size about and beyond its bands. Without it, a design
# for little noise rings for thousands of samples after an onset.
_ONSET = 1e-3
# A log is cut at a gap of more samples than this, and a shorter gap is interpolated.
_LONGEST_GAP = 3
# A spike departs from its neighbours by this many times as much as all but 5% of the samples do.
_SPIKE = 5
# The fewest samples in a row from which a spectrum is found.
_SHORTEST = 50


class MeanSquareAim(Aim):
    """What the two aims share. The sources of error are the faults and then the attenuated disturbances."""

    form = MeanSquare.form
    # Where faults look alike, their sizes and spectra share the evidence out.
    each = True
    #: What to do about a fault that is lost in the noise.
    advice: str

    def __init__(self, keyword: str, model: FaultModel, settings: Settings) -> None:
        if not model.noise:
            raise ValueError(
                f"{keyword} weighs the faults against the noise, and the model declares none; "
                "give it sensor_noise or noise, or use max_error"
            )
        if settings.options.frequencies is not None:
            raise ValueError(
                f"frequencies contradicts {keyword}, which takes a mean over the bands; leave it out"
            )
        own = {label: settings.fault_bands.get(label, settings.bands) for label in model.faults}
        self.sources = own | settings.disturbance_bands
        self._spectra: tuple[Spectra, Spectra] | None = None

    @abstractmethod
    def spectra(self, problem: Problem) -> tuple[Spectra, Spectra]:
        """Return the spectra of the sources: those to design for, and those to expect."""

    def goal(self, problem: Problem, reference: Reference) -> MeanSquare:
        """Return the mean-square goal."""
        self._spectra = self._spectra or self.spectra(problem)
        sources = Requirement(problem.equations.columns(list(self.sources)), problem.bands)
        return MeanSquare(problem.faults, sources, *self._spectra, reference, problem.observer)

    def caveat(self, design: Design) -> str | None:
        """Name the faults whose estimate is little better than 0."""
        assert design.reference is not None and self._spectra is not None
        sizes = dict(zip(self.sources, self._spectra[1].sizes(), strict=True))
        shares = {
            label: error / sizes[label] for label, error in (design.performance.rms_error or {}).items()
        }
        poor = [
            f"{label!r} ({share:.0%} of {sizes[label]:.3g})"
            for label, share in shares.items()
            if share > _POOR
        ]
        if not poor:
            return None
        return (
            f"the RMS error is nearly the size of the fault for {', '.join(poor)}, so the estimate stays near 0; "
            f"{self.advice}, {remedies(design.problem, design.reference)}, or add a sensor"
        )


class Sized(MeanSquareAim):
    """Faults of given RMS sizes, spread evenly over their bands. An attenuated disturbance's is 1 by default."""

    advice = "check fault_rms"

    def __init__(self, sizes: Any, model: FaultModel, settings: Settings) -> None:
        super().__init__("fault_rms", model, settings)
        if not isinstance(sizes, Mapping):
            if np.ndim(sizes):
                raise TypeError(
                    f"fault_rms is one number, or a dict by the labels {list(model.faults)}, not {sizes!r}"
                )
            sizes = dict.fromkeys(model.faults, positive(sizes, "fault_rms"))
        if wrong := [label for label in sizes if label not in self.sources]:
            raise ValueError(f"fault_rms names {wrong[0]!r}, which is not among {list(self.sources)}")
        if absent := [label for label in model.faults if label not in sizes]:
            raise ValueError(
                f"fault_rms has no size for {absent[0]!r}; give one for each of {list(model.faults)}"
            )
        if any(np.isinf(bands[-1][1]) for bands in self.sources.values()):
            raise ValueError(
                "fault_rms cannot spread a disturbance over an infinite band; give disturbance_bands an edge"
            )
        self.sizes = [positive(sizes.get(label, 1.0), f"fault_rms[{label!r}]") for label in self.sources]

    def spectra(self, problem: Problem) -> tuple[Spectra, Spectra]:
        """Return the even spectra, with and without the onsets of the sources."""
        even, top = even_spectra(list(self.sources.values()), self.sizes), problem.bands[-1][1]
        if not top:
            return even, even
        onsets = _ONSET * np.array(self.sizes)
        return even.plus(onset_spectra(top, problem.time.nyquist, onsets)), even


def _filled(samples: Array) -> Array:
    """Return (samples, signals) with each missing reading interpolated."""
    rows, known = np.arange(len(samples)), np.isfinite(samples)
    return np.transpose(
        [np.interp(rows, rows[own], x[own]) for x, own in zip(samples.T, known.T, strict=True)]
    )


def _stretches(log: Log) -> Iterator[tuple[Array, Array]]:
    """Yield the samples between the long gaps of a log, with the short gaps filled in, and which are real."""
    samples = log.samples(0, len(log))
    present = np.flatnonzero(np.isfinite(samples).all(axis=1))
    for rows in np.split(present, np.flatnonzero(np.diff(present) > _LONGEST_GAP + 1) + 1):
        if len(rows) >= _SHORTEST:
            stretch = samples[rows[0] : rows[-1] + 1]
            yield _filled(stretch), np.isfinite(stretch).all(axis=1)


def _spikes(innovations: Array) -> Array:
    """Mark the samples that stand alone. Taken for a fault, one of them would outweigh all the rest of a log."""
    jumps = np.linalg.norm(innovations - ndimage.median_filter(innovations, (5, 1), mode="mirror"), axis=1)
    return jumps > _SPIKE * max(np.quantile(jumps, 0.95), 1)


class Tuned(MeanSquareAim):
    """Faults with the spectra that they have in some logs."""

    advice = "tune on logs that hold it"

    def __init__(self, logs: Any, model: FaultModel, settings: Settings) -> None:
        if not system_of(model).time.discrete:
            raise ValueError(
                "tuning needs a discrete-time model, since a log is sampled; use model.sample(Ts), or give fault_rms"
            )
        super().__init__("tuning", model, settings)
        try:
            runs = read_runs(logs, model.outputs, model.controls, None if model.dt is True else model.dt)[0]
        except (TypeError, ValueError) as error:
            raise (TypeError if isinstance(error, TypeError) else ValueError)(f"tuning: {error}") from None
        self.stretches = [stretch for run in runs for stretch in _stretches(run)]
        if not self.stretches:
            raise ValueError(
                f"tuning needs at least {_SHORTEST} samples with no gap of more than {_LONGEST_GAP} among them; "
                "give a longer log, or fault_rms"
            )

    def caveat(self, design: Design) -> str | None:
        """Name a poorly estimated fault that lies mostly outside its bands, since other advice would mislead."""
        assert self._spectra is not None
        found, errors = self._spectra[1], design.performance.rms_error or {}
        for (label, bands), variances in zip(self.sources.items(), found.variances.T, strict=True):
            inside = np.any(
                [(found.lines >= low) & (found.lines <= high + found.lines[1]) for low, high in bands], axis=0
            )
            if min(errors.get(label, 0) ** 2, variances[~inside].sum()) > _POOR**2 * variances.sum():
                return (
                    f"most of {label!r} in the tuning logs lies outside its bands, and its RMS error is nearly its "
                    "size; widen the bands, or check the model against a healthy log with validate"
                )
        return super().caveat(design)

    def spectra(self, problem: Problem) -> tuple[Spectra, Spectra]:
        """Return the spectra that the innovations of the logs show."""
        model, equations, source = problem.model, problem.equations, problem.observer.source
        observer = source.columns(equations.known)
        levels = np.array(
            [(model.operating_point or {}).get(label, 0.0) for label in model.outputs + model.controls]
        )
        run, steady = Simulation(*observer.matrices), observer(np.zeros(1))[0].real

        def innovations(samples: Array) -> Array:
            # Starting as if the first sample had always held keeps the transient small.
            return run(samples - samples[0])[0] + steady @ (samples[0] - levels)

        records = []
        for samples, real in self.stretches:
            spikes, cleaned = _spikes(innovations(samples)), samples.copy()
            cleaned[spikes, : len(model.outputs)] = np.nan
            records.append((innovations(_filled(cleaned)), real & ~spikes))
        channel = source.columns(equations.columns(list(self.sources)))
        bands = list(self.sources.values())
        smooth, fine = fitted_spectra(records, channel, bands)
        weights = np.where(fine.lines[:, None] < [_LEVEL * own[-1][1] for own in bands], _LEVEL_WEIGHT, 1)
        margins = _MARGIN * np.sqrt(np.sum(weights**2 * fine.variances, axis=0))
        constants = margins * [own[0][0] == 0 for own in bands]
        design = smooth.plus(even_spectra(bands, margins.tolist()))
        return design.plus(even_spectra([((0.0, 0.0),)] * len(bands), constants.tolist())), fine
