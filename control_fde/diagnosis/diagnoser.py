"""The diagnoser's public face."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import log
from typing import Any

import control as ct

from ..arguments import choice, flag, number
from ..display import html_table, text_table
from ..logs.clock import read_interval
from ..lti.bands import describe
from ..model.fault_model import FaultModel, as_model, nonlinear_of
from ..monitoring.iosys import NotASystem, step_system
from ..monitoring.rule import read_probability
from ..threads import one_thread
from ..turns import in_turn
from .alarm import Alarm
from .calibration import calibrate, calibrated_trust, learn_plant
from .design import check_model, design, read_false_alarm_interval, read_fault_bands
from .events import SPAN, Event
from .nonlinear import watch_nonlinear
from .packed import Packed
from .replay import ReplayJudge
from .response import DiagnosisResponse, Trace
from .sensitivity import least_amplitude
from .source import LinearSource, Source
from .stream import Stream
from .trust import duration, model_trust
from .variants import read_variants
from .verdict import Judge

# A live event is explained anew once it has grown by this factor.
_GROWTH = 1.1


def _refuse_slips(keywords: dict[str, Any]) -> None:
    """Name the right keyword for one that is easily taken for it."""
    slips = {
        "false_alarm_rate": "false_alarm_interval, the mean time in seconds between false alarms",
        "inputs": "controls, the labels of the known inputs",
    }
    if wrong := sorted(slips.keys() & keywords.keys()):
        raise TypeError(f"a Diagnoser has no {wrong[0]}; give it {slips[wrong[0]]}")


class Diagnoser(NotASystem):
    """The earliest alarm at a given rate of false alarms, with the name and the size of the fault.

    It weighs the plant's decoupled innovations for faults of many sizes and time scales at once, by the rule of
    Shiryaev and Roberts. Missing samples, as NaN or as absent rows, are run through.

    Parameters
    ----------
    plant : FaultModel, StateSpace, TransferFunction or NonlinearIOSystem
        A discrete-time model with noise, or a system together with the keywords of `FaultModel`. A nonlinear model
        is run as the observer, so that it serves far from its operating point.
    bands : tuple, list of tuple or dict, optional
        The frequency bands of the faults, or of each by its label. A fault without bands may be abrupt, slow or
        constant. Faults outside their bands are found too, but later.
    false_alarm_interval : float or timedelta, optional
        The least mean time to a false alarm, in seconds. By default 30 days, or a million samples if that is longer.
    start : {"unknown", "rest"}, optional
        With "unknown" a log may begin anywhere, in mid-manoeuvre too. "rest" says that it begins at the operating
        point, which finds a fault in the first samples sooner.
    variants : list of FaultModel or of systems, optional
        Other models that the plant might follow, such as draws of its parameters, with the plant's signals. The
        diagnoser learns which mix of them it is watching. Give some tens.
    calibration : log or list of logs, optional
        Healthy logs, each labelled or a tuple ``(y, u)``. The model is refined on them, and they set the noise levels.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`.
    **roles
        The keywords of `FaultModel`, where `plant` is not one already.

    Examples
    --------
    >>> tank = ct.tf([0.1], [1, -0.9], 1.0, inputs="pump", outputs="level")
    >>> diagnoser = fde.Diagnoser(tank, actuator_faults="pump", sensor_faults="level", sensor_noise=0.1)
    >>> pump = np.sin(np.arange(400) / 20)
    >>> level = ct.forced_response(tank, U=pump - 2 * (np.arange(400) >= 300)).outputs  # the pump loses 2 at 300 s
    >>> event = diagnoser.run(level, pump).events[0]
    >>> event.start, event.onset, event.candidates[0], round(event.size, 2)
    (303.0, 300.0, 'fault_pump', -2.0)
    """

    @one_thread()
    def __init__(
        self,
        plant: Any,
        bands: Any = None,
        *,
        false_alarm_interval: Any = None,
        start: str = "unknown",
        variants: Any = (),
        calibration: Any = None,
        units: str = "rad/s",
        **roles: Any,
    ) -> None:
        _refuse_slips(roles)
        if hasattr(plant, "columns") and not callable(plant.columns):
            raise TypeError(
                "plant is a table; to learn from a healthy log, call Diagnoser.from_log(log, outputs=...)"
            )
        model = as_model(plant, roles)
        check_model(model, calibration is not None)
        choice(start, "start", ("unknown", "rest"))
        samples = read_false_alarm_interval(false_alarm_interval, float(model.dt))
        self._interval = duration(samples * float(model.dt), "samples" if model.dt is True else "s")
        checked, others = read_fault_bands(bands, model, units), read_variants(variants, model)
        source: Source
        judge: Callable[..., Judge] = Judge
        if nonlinear_of(model):
            self._design, trust, source = watch_nonlinear(
                model, checked, others, calibration, start, log(samples), self._interval
            )
            judge = partial(ReplayJudge, source)
        else:
            learnt = None
            if calibration is not None:
                learnt, others = calibrate(model, others, calibration)
            self._design = design(learnt.model if learnt else model, checked, others)
            trust = (
                calibrated_trust(self._design, learnt, log(samples), self._interval)
                if learnt
                else model_trust(self._design, self._interval, start)
            )
            source = LinearSource(self._design.innovations, start == "unknown", self._design.variants)
        self._trust = trust
        alarm = Alarm(trust.hypotheses, log(samples), trust.largest_innovation, trust.most_evidence)
        self._stream = Stream(self._design, source, alarm)
        self._judge = judge(
            alarm.hypotheses,
            self._design.responses,
            self._design.innovations.errors,
            self._design.bands,
            trust.misfit,
            trust.level,
            not self._design.variants,
        )

    @classmethod
    def from_log(
        cls,
        logs: Any,
        *,
        bands: Any = None,
        false_alarm_interval: Any = None,
        units: str = "rad/s",
        **keywords: Any,
    ) -> "Diagnoser":
        """Return a diagnoser for a plant of which there are only healthy logs.

        It identifies a model, and sets its noise levels from the errors on samples that the fit had not seen. The
        logs should cover the ways in which the plant is run.

        Parameters
        ----------
        logs : log or list of logs
            One log or a list of separate runs, each a labelled log or a tuple ``(y, u)``.
        bands, false_alarm_interval, units : optional
            As for `Diagnoser`.
        **keywords
            The keywords of `identify`: `outputs`, and as needed `controls`, `dt`, `order` and the faults.

        Returns
        -------
        Diagnoser
            The diagnoser. Its time between false alarms is an estimate, and no guarantee.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> pump = np.repeat(rng.uniform(2, 6, 100), 20)
        >>> level = ct.forced_response(ct.tf([0.1], [1, -0.9], 1), U=pump).outputs + rng.normal(0, 0.1, 2000)
        >>> diagnoser = fde.Diagnoser.from_log((level[:1500], pump[:1500]), outputs="level", controls="pump")
        >>> level[1800:] += 1
        >>> event = diagnoser.run(level[1500:], pump[1500:]).events[0]
        >>> event.onset, event.candidates, round(event.size, 1)
        (300.0, ('fault_level',), 1.0)
        """
        _refuse_slips(keywords)
        learnt = learn_plant(logs, keywords)
        return cls(
            learnt.model, bands, false_alarm_interval=false_alarm_interval, calibration=learnt, units=units
        )

    @property
    def model(self) -> FaultModel:
        """The model in use, which a calibration has refined."""
        return self._design.model

    @property
    def threshold(self) -> float:
        """The level of the statistic at which the alarm comes on."""
        return self._stream.alarm.threshold

    @property
    def guarantee(self) -> str:
        """What is promised and what that assumes, in words."""
        return self._trust.guarantee

    @property
    def statistic(self) -> float:
        """The statistic at the latest sample."""
        return self._stream.alarm.statistic

    @property
    def event(self) -> Event | None:
        """The alarm that is on now, with its fault and size as far as they are known, or None."""
        episode = self._stream.recorder.open
        if episode is None:
            return None
        if episode.explained is None or min(episode.length, SPAN) > _GROWTH * episode.explained[0]:
            with one_thread():
                episode.explained = (
                    episode.length,
                    episode.event(self._judge, self.model.faults, self._stream.period),
                )
        return replace(episode.explained[1], end=episode.end)

    def reset(self) -> None:
        """Go back to before the first sample, and forget what was learnt of the variants.

        Examples
        --------
        >>> diagnoser = fde.Diagnoser(fde.examples.turbine(), start="rest")
        >>> diagnoser.step(1, 0)
        True
        >>> diagnoser.reset()
        >>> diagnoser.step(0, 0)
        False
        """
        self._stream.reset()

    @in_turn
    @one_thread()
    def run(self, y: Any, u: Any = None, *, resume: bool = False) -> DiagnosisResponse:
        """Diagnose a log. One that is refused leaves the diagnoser as it was.

        Parameters
        ----------
        y : array_like, mapping, DataFrame or TimeResponseData
            The plant's outputs, as (signals, samples) or by label. With labels it may hold the controls and the time.
        u : array_like or mapping, optional
            The plant's controls.
        resume : bool, optional
            Go on from where the last call ended, through any gap that the time stamps show. By default a run starts
            afresh.

        Returns
        -------
        DiagnosisResponse
            The alarms, their events and the estimates.

        Examples
        --------
        >>> study = fde.examples.scenario("process")
        >>> fde.Diagnoser(study.model, (0, 3)).run(*study.simulate(seed=0))
        <DiagnosisResponse: 1 alarm in 200 samples>
        """
        stream, model = self._stream, self.model
        record, absent = stream.read(y, u, flag(resume, "resume"))
        if not resume:
            self.reset()
        run = stream.run(record, absent)
        notes = [f"{absent} samples are missing since the last log."] if absent else []
        notes += run.notes(model.outputs + model.controls) + stream.source.notes() + self._trust.notes(record)
        rows = slice(None) if record.present is None else record.present
        channel = self._design.innovations.faults
        return DiagnosisResponse(
            run.time,
            run.statistic[rows],
            run.alarm[rows],
            self.threshold,
            model.faults,
            tuple(notes),
            record.index,
            "samples" if model.dt is True and record.time is None else "s",
            Trace(run.piece, rows, run.episodes, self._judge, channel, stream.period),
        )

    def step(self, y: Any, u: Any = None) -> bool:
        """Diagnose one live sample. A NaN is a missing reading, and a sample that is refused changes nothing.

        Parameters
        ----------
        y : float, array_like or mapping
            The plant's outputs. With labels it may hold the controls too.
        u : float, array_like or mapping, optional
            The plant's controls.

        Returns
        -------
        bool
            Whether the alarm is on. `statistic` and `event` say more.

        Examples
        --------
        >>> diagnoser = fde.Diagnoser(fde.examples.turbine(), start="rest")
        >>> [diagnoser.step({"speed": 0.0, "valve": 1.0}) for _ in range(6)]  # the valve opens to no effect
        [False, False, False, False, True, True]
        >>> diagnoser.event.candidates, round(diagnoser.event.size, 2)
        (('fault_valve',), -1.0)
        """
        self._stream.step(y, u)
        return self._stream.alarm.on

    @one_thread()
    def detectable_amplitude(
        self, probability: float = 0.95, frequency: float | None = None, *, within: Any
    ) -> dict[str, float]:
        """Return the least amplitude of each fault, alone, that raises the alarm in time.

        The fault is a cosine from its onset on, in a log that has no gaps and began long before. The figures come
        from a seeded simulation, and are good to a few percent.

        Parameters
        ----------
        probability : float, optional
            The probability of the alarm.
        frequency : float, optional
            The fault's frequency in rad/s, where 0 is a step. By default the hardest in its bands, or without bands
            a step.
        within : float or timedelta
            The time from the onset, in seconds.

        Returns
        -------
        dict
            The amplitude by fault label. It is infinite for a fault that reaches no sensor so soon.

        Examples
        --------
        >>> diagnoser = fde.Diagnoser(fde.examples.turbine())
        >>> [f"{diagnoser.detectable_amplitude(within=seconds)['fault_valve']:.1g}" for seconds in (1, 10)]
        ['0.06', '0.0008']
        """
        model, period = self.model, float(self.model.dt)
        probability, seconds = read_probability(probability, "probability"), read_interval(within, "within")
        samples = int(seconds / period + 1e-9)
        if not samples:
            raise ValueError(
                f"within is {seconds:g} s, which is under one sample of {period:g} s; give a longer time"
            )
        nyquist = self._design.innovations.faults.time.nyquist
        if frequency is not None and not 0 <= number(frequency, "frequency") <= nyquist * (1 + 1e-12):
            raise ValueError(f"frequency must lie from 0 to Nyquist, {nyquist:.6g} rad/s, not at {frequency}")
        alarm, level = self._stream.alarm, self._trust.level
        return {
            label: least_amplitude(alarm, response, level, bands, frequency, samples, probability)
            for label, response, bands in zip(
                model.faults, self._design.responses, self._design.bands, strict=True
            )
        }

    def to_iosys(self, name: str | None = None) -> ct.NonlinearIOSystem:
        """Return the diagnoser as a discrete system, for `control.interconnect`. Its zero state is a fresh one.

        Parameters
        ----------
        name : str, optional
            The name of the system.

        Returns
        -------
        control.NonlinearIOSystem
            Its inputs are the plant's outputs and controls. Its outputs are ``statistic``, ``alarm`` (0 or 1) and
            ``probability_<fault>`` for each fault, which is 0 without an alarm. These probabilities weigh the
            alarm's own hypotheses, and lack the further tests of an `Event`.

        Examples
        --------
        >>> fde.Diagnoser(fde.examples.turbine()).to_iosys().output_labels
        ['statistic', 'alarm', 'probability_fault_valve']
        """
        model, packed = self.model, Packed(self._stream, len(self.model.faults))
        outputs = ["statistic", "alarm", *(f"probability_{label}" for label in model.faults)]
        return step_system(packed.step, packed.fresh, model.outputs + model.controls, outputs, model.dt, name)

    def to_c(self, name: str, precision: str = "double") -> str:
        """Return the diagnoser as a C99 header, which starts as this one does after `reset`.

        Variants and nonlinear models are refused.

        Parameters
        ----------
        name : str
            A C identifier. The header declares ``<name>_state``, ``<name>_init`` and ``<name>_step``, which returns
            the alarm, and writes the statistic and then each fault's probability as `to_iosys` gives it.
        precision : {"double", "float"}, optional
            The type of its numbers. The header states its size and the range of signals that it serves.

        Returns
        -------
        str
            The text of the header.

        Examples
        --------
        >>> header = fde.Diagnoser(fde.examples.turbine()).to_c("turbine", precision="float")
        >>> "int turbine_step(turbine_state *state, const float *in, float *out)" in header
        True
        """
        from ..export.diagnoser import diagnoser_header

        return diagnoser_header(self._stream, self.model, name, precision, self.guarantee)

    def _rows(self) -> list[tuple[str, str]]:
        faults = zip(self.model.faults, self._design.bands, strict=True)
        rows = [(label, describe(bands) if bands else "any time scale") for label, bands in faults]
        return [*rows, ("threshold", f"{self.threshold:.4g}"), ("false alarms", f"one in {self._interval}")]

    def __repr__(self) -> str:
        return f"<Diagnoser: faults {list(self.model.faults)}, threshold {self.threshold:.4g}>"

    def __str__(self) -> str:
        return text_table(self._rows(), [textwrap.fill(self.guarantee, 88)])

    def _repr_html_(self) -> str:
        return html_table("Diagnoser", self._rows(), [self.guarantee])
