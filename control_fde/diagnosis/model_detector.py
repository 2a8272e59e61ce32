"""Which of several plants is running."""

from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any

import control as ct
import numpy as np

from ..display import html_table
from ..errors import DesignWarning
from ..logs.clock import read_interval
from ..logs.log import Log
from ..logs.messages import warn
from ..logs.reader import read_log, read_sample
from ..lti.arrays import Array
from ..model.fault_model import FaultModel, as_model, system_of
from ..threads import one_thread
from ..turns import in_turn
from .model_likelihood import candidates_of
from .model_response import ModelResponse
from .model_separation import separation_of
from .model_tracks import Tracks

_SWITCH_SAMPLES = 1000
# The work of a sample grows with the cube of the states, and that of the design with the square of the models.
_MOST_STATES, _MOST_MODELS = 200, 50
# Modes that decay slower than this, per sample, are sped up to it. That favours no model by more in a sample.
_SLOWEST = 1e-5
# A sample is in doubt where the second model has this probability, and a log where this share of its samples is.
_DOUBTFUL = 0.1
# No model fits where the errors of the likeliest have this many times their variance, over this many samples.
_MISFIT, _MISFIT_SAMPLES = 3.0, 50


class ModelDetector:
    """Tells which of several models a plant follows, from the likelihood of each one's Kalman innovations.

    The log may begin anywhere, the plant may be unstable, and NaN and absent rows are missing samples.
    Printing the detector says which models can be told apart, and under which controls.

    Parameters
    ----------
    models : dict
        The discrete models by name, all with the same outputs, controls and period. Each is a `FaultModel`, whose
        faults are ignored, or a python-control system. Their orders, noise and operating points may differ.
    switch_interval : float or timedelta, optional
        The expected time between changes of the model, in seconds. By default, 1,000 samples.
    **roles
        The keywords of `FaultModel` for the systems, such as `sensor_noise` and `disturbances`.

    Attributes
    ----------
    names : tuple
        The names of the models, in the order of the probabilities.
    models : dict
        The `FaultModel` of each name.
    switch_interval : float
        In seconds.
    separations : list of Separation
        What tells each pair of models apart. A pair that nothing does gets a warning.
    probabilities : ndarray
        Those of the models after the latest sample.

    Examples
    --------
    >>> motor = lambda gain: ct.tf([0.1 * gain], [1, -0.9], 0.01, inputs="voltage", outputs="speed")
    >>> detector = fde.ModelDetector({"nominal": motor(1), "weak": motor(0.8)}, sensor_noise=0.01)
    >>> voltage = np.ones(300)
    >>> speed = ct.forced_response(motor(1), inputs=voltage * np.repeat([1, 0.8, 1], 100)).outputs
    >>> detector.run(speed, voltage).best[[50, 150, 250]].tolist()
    ['nominal', 'weak', 'nominal']
    """

    @one_thread()
    def __init__(self, models: Mapping[Any, Any], *, switch_interval: Any = None, **roles: Any) -> None:
        self.models = _read_models(models, roles)
        self.names = tuple(self.models)
        first = self.models[self.names[0]]
        self._outputs, self._controls = first.outputs, first.controls
        self._dt = next((model.dt for model in self.models.values() if model.dt is not True), True)
        period = float(self._dt)
        self.switch_interval = (
            _SWITCH_SAMPLES * period
            if switch_interval is None
            else read_interval(switch_interval, "switch_interval")
        )
        if self.switch_interval < 2 * period:
            raise ValueError(
                f"switch_interval is {self.switch_interval:g} s, which is less than two samples of {period:g} s; "
                "give the expected time between changes, in seconds"
            )
        candidates = candidates_of(self.models, _SLOWEST / period)
        self.separations = [
            separation_of(names, pair, self._controls)
            for names, pair in zip(combinations(self.names, 2), combinations(candidates, 2), strict=True)
        ]
        for separation in self.separations:
            if not separation.distinguishable:
                advice = (
                    "They will share their probability; drop one, or add a sensor that sees their difference"
                )
                warn(f"{separation} {advice}", DesignWarning)
        self._tracks = Tracks(candidates, self.switch_interval / period)
        self.reset()

    def reset(self) -> None:
        """Go back to before the first sample, where all models are equally likely."""
        self._tracks.reset()
        self._count, self.probabilities = 0, np.full(len(self.names), 1 / len(self.names))

    @in_turn
    def run(self, y: Any, u: Any = None) -> ModelResponse:
        """Return the probability of each model at each sample of a log.

        Each run starts afresh, and `step` goes on from its end.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The outputs as (outputs, samples), or a labelled log, which may hold the controls too.
        u : array_like, mapping or DataFrame, optional
            The controls.

        Returns
        -------
        ModelResponse
            The `probabilities`, and the name of the `best` model at each sample.

        Examples
        --------
        >>> gains = {"full": ct.tf(1, 1, 1), "half": ct.tf(0.5, 1, 1)}
        >>> fde.ModelDetector(gains, sensor_noise=0.01).run([1, 1, 1], [2, 2, 2])
        <ModelResponse: 3 samples of 2 models, 'half' at the end>
        """
        log = read_log(y, u, self._outputs, self._controls, self._dt, gaps=True)
        self.reset()
        probabilities, misfit = np.empty((len(log), len(self.names))), np.empty(len(log))
        with one_thread():
            for begin, stop in pairwise([0, *log.skipped, len(log)]):
                self._tracks.wait(log.skipped.get(begin, 0))
                probabilities[begin:stop], misfit[begin:stop] = self._tracks.run(log.samples(begin, stop))
        if len(log):
            self._count, self.probabilities = len(log), probabilities[-1].copy()
        rows = log.at_rows(probabilities.T)
        time = log.at_rows(np.arange(len(log))) * float(self._dt) if log.time is None else log.time
        unit = "samples" if self._dt is True and log.time is None else "s"
        return ModelResponse(time, self.names, rows, self._notes(log, rows, misfit), log.index, unit)

    def step(self, y: Any, u: Any = None) -> Any:
        """Take one live sample. `probabilities` then follows it.

        Parameters
        ----------
        y : array_like or mapping
            One value for each output, or a mapping of label to value, which may hold the controls too.
        u : array_like or mapping, optional
            One value for each control.

        Returns
        -------
        str
            The name of the likeliest model.

        Examples
        --------
        >>> gains = {"full": ct.tf(1, 1, 1), "half": ct.tf(0.5, 1, 1)}
        >>> fde.ModelDetector(gains, sensor_noise=0.01).step(1.0, 2.0)
        'half'
        """
        sample = read_sample(y, u, self._outputs, self._controls, self._count, gaps=True)
        self.probabilities = self._tracks.run(sample[None])[0][0]
        self._count += 1
        return self.names[int(self.probabilities.argmax())]

    def _notes(self, log: Log, probabilities: Array, misfit: Array) -> tuple[str, ...]:
        notes = []
        missing = int(np.any([np.isnan(row) for row in log.rows], axis=0).sum()) + sum(log.skipped.values())
        if missing:
            notes.append(f"Values are missing in {missing} sample{'s' if missing > 1 else ''}.")
        told = misfit[np.isfinite(misfit)]
        if len(log) and not len(told):
            return (*notes, "No sample told anything of the models: the log is too short, or lacks a signal.")
        blocks = told[: len(told) - len(told) % _MISFIT_SAMPLES].reshape(-1, _MISFIT_SAMPLES)
        share = np.mean(blocks.mean(axis=1) > _MISFIT) if len(blocks) else 0
        if share > _DOUBTFUL:
            notes.append(
                f"No model fits {share:.0%} of the log, where the likeliest is only the least wrong. Check the "
                "noise and the operating points, or add a model."
            )
        for separation, (i, j) in zip(self.separations, combinations(range(len(self.names)), 2), strict=True):
            share = np.mean(probabilities[[i, j]].min(axis=0) > _DOUBTFUL) if len(log) else 0
            if share > _DOUBTFUL:
                notes.append(f"{share:.0%} of the samples leave two models in doubt. {separation}")
        return tuple(notes)

    def __repr__(self) -> str:
        return (
            f"<ModelDetector: {', '.join(map(repr, self.names))}, switch_interval={self.switch_interval:g}>"
        )

    def __str__(self) -> str:
        return "\n".join(map(str, self.separations))

    def _repr_html_(self) -> str:
        rows = [
            (name, system_of(model).nstates, f"{probability:.0%}")
            for (name, model), probability in zip(self.models.items(), self.probabilities, strict=True)
        ]
        return html_table(
            "ModelDetector", rows, map(str, self.separations), ("Model", "States", "Probability")
        )


def _read_models(models: Any, roles: dict[str, Any]) -> dict[Any, FaultModel]:
    if not isinstance(models, Mapping):
        raise TypeError(
            f"models must map names to models, as in {{'nominal': plant, 'weak': other}}, not a {type(models).__name__}"
        )
    if not 2 <= len(models) <= _MOST_MODELS:
        raise ValueError(
            f"models must hold from 2 to {_MOST_MODELS} models to choose between, not {len(models)}"
        )
    bare = any(not isinstance(plant, FaultModel) for plant in models.values())
    # A FaultModel needs a fault, although none is used here.
    fault = (
        {}
        if any(roles.get(role) for role in ("faults", "actuator_faults", "sensor_faults"))
        else {"sensor_faults": 0}
    )
    read = {}
    for name, plant in models.items():
        try:
            if isinstance(plant, FaultModel):
                read[name] = as_model(plant, {} if bare else roles)
            else:
                read[name] = as_model(
                    plant, roles | fault if isinstance(plant, ct.InputOutputSystem) else roles
                )
        except (TypeError, ValueError) as error:
            raise type(error)(f"model {name!r}: {error}") from None
        _check_model(name, read[name], *next(iter(read.items())))
    if not all(model.noise for model in read.values()):
        warn(
            "a model declares no noise, so each of its sensors is given a deviation of 1; give sensor_noise",
            DesignWarning,
        )
    return read


def _check_model(name: Any, model: FaultModel, first_name: Any, first: FaultModel) -> None:
    if not model.dt:
        raise ValueError(
            f"model {name!r} is continuous-time, but a ModelDetector works on samples; pass its .sample(Ts)"
        )
    if not np.isclose(float(model.dt), float(first.dt), rtol=1e-9, atol=0):
        raise ValueError(
            f"model {name!r} has dt={model.dt}, but {first_name!r} has dt={first.dt}; sample all at the log's period"
        )
    for role in ("outputs", "controls"):
        if set(getattr(model, role)) != set(getattr(first, role)):
            raise ValueError(
                f"model {name!r} has the {role} {list(getattr(model, role))}, but {first_name!r} has "
                f"{list(getattr(first, role))}; give all the models the same labels"
            )
    if system_of(model).nstates > _MOST_STATES:
        raise ValueError(
            f"model {name!r} has {system_of(model).nstates} states and the limit is {_MOST_STATES}; reduce it "
            "first, for example with control.balanced_reduction"
        )
