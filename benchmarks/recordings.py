"""Measured logs, from a folder that is not part of the project, split into what is learnt and what is scored."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(
    os.environ.get("CONTROL_FDE_RECORDINGS", Path(__file__).resolve().parents[2] / "shared" / "recordings")
)
ABSENT = "the recordings are absent; set CONTROL_FDE_RECORDINGS to their folder"


@dataclass(frozen=True)
class Trial:
    """A log to run, with the rows that count as healthy and those of its one fault, if it has one."""

    log: pd.DataFrame
    healthy: slice = field(default_factory=lambda: slice(0))
    faulty: slice | None = None


@dataclass(frozen=True)
class Split:
    """The runs that one model learns from, and the trials that score it."""

    learn: list
    trials: list


@dataclass(frozen=True)
class Recording:
    dt: float
    outputs: list
    controls: list
    faults: dict
    splits: list

    @property
    def keywords(self):
        """The keywords of `identify`."""
        return {"outputs": self.outputs, "controls": self.controls, "dt": self.dt, **self.faults}


def _read(name):
    table = pd.read_csv(FOLDER / f"{name}.csv")
    if not pd.api.types.is_numeric_dtype(table.time):
        table["time"] = pd.to_datetime(table.time)
    return table


def _runs(name):
    return {run: rows.reset_index(drop=True) for run, rows in _read(name).groupby("run", sort=False)}


def _labelled(log):
    rows = np.flatnonzero(log.fault)
    return slice(int(rows[0]), int(rows[-1]) + 1)


def _with_step(log, signal, size, start, rows):
    log = log.astype({signal: float})
    log.loc[start : start + rows - 1, signal] += size
    return Trial(log, faulty=slice(start, start + rows))


def tclab():
    runs = _runs("tclab")
    unseen = [log for name, log in runs.items() if not name.endswith("_run_1")]
    trials = [Trial(log, slice(None)) for log in unseen] + [
        _with_step(log, "Q1", 20, 500, 390) for log in unseen
    ]
    learn = [log for name, log in runs.items() if name.endswith("_run_1")]
    return Recording(1.0, ["T1", "T2"], ["Q1"], {"actuator_faults": "Q1"}, [Split(learn, trials)])


def winding():
    log = _read("winding")
    unseen = log[1250:].reset_index(drop=True)
    steps = [_with_step(unseen, "T1", 0.75, start - 1250, 200) for start in range(1400, 2201, 200)]
    split = Split([log[:1250]], [Trial(unseen, slice(None)), *steps])
    return Recording(0.1, ["T1", "T3"], ["S1", "S2", "S3", "I1", "I3"], {"sensor_faults": "T1"}, [split])


def _skab(splits):
    return Recording(1.0, ["flow", "pressure"], ["current", "voltage"], {"sensor_faults": "flow"}, splits)


def skab_valve():
    splits = []
    for log in _runs("skab_valve").values():
        unseen = log[400:].reset_index(drop=True)
        faulty = _labelled(unseen)
        splits.append(Split([log[:400]], [Trial(unseen, slice(faulty.start), faulty)]))
    return _skab(splits)


def skab_healthy():
    log = _read("skab_healthy")
    return _skab([Split([log[:4700]], [Trial(log[4700:].reset_index(drop=True), slice(None))])])


def tep():
    healthy = _runs("tep_healthy")
    trials = [Trial(healthy["d00_te"][480:].reset_index(drop=True), slice(None))]
    trials += [Trial(log, slice(160), _labelled(log)) for log in _runs("tep_faults").values()]
    split = Split([healthy["d00"], healthy["d00_te"][:480]], trials)
    return Recording(
        180.0, [f"xmeas{i}" for i in range(1, 23)], [f"xmv{i}" for i in range(1, 12)], {}, [split]
    )


def alfa_engine():
    learn, trials = [], []
    for run, log in _runs("alfa_engine").items():
        faulty = _labelled(log) if log.fault.any() else None
        end = faulty.start - 5 if faulty else len(log)
        if faulty:
            # The logged throttle drops at the failure, which would give it away.
            log.loc[end:, "throttle"] = log.throttle[end]
        if run % 2:
            trials.append(Trial(log, slice(end), faulty))
        else:
            learn.append(log[:end])
    faults = {"actuator_faults": "throttle"}
    return Recording(0.1, ["airspeed", "climb"], ["throttle", "pitch"], faults, [Split(learn, trials)])


RECORDINGS = {load.__name__: load for load in (tclab, winding, skab_valve, skab_healthy, tep, alfa_engine)}


def tclab_one_run():
    """Learn from a single run, which is one sinusoid."""
    runs = list(_runs("tclab").values())
    splits = [
        Split([runs[i]], [Trial(log, slice(None)) for log in runs[:i] + runs[i + 1 :]]) for i in (1, 4, 7)
    ]
    return replace(tclab(), splits=splits)


def skab_minutes():
    """Learn from 400 rows of a rig that wanders for hours, and score the next 900."""
    log = _read("skab_healthy")
    return _skab(
        [
            Split([log[k : k + 400]], [Trial(log[k + 400 : k + 1300], slice(None))])
            for k in range(0, 8001, 1000)
        ]
    )


#: Splits whose healthy logs show too little of the plant.
TOO_SHORT = {load.__name__: load for load in (tclab_one_run, skab_minutes)}


@dataclass
class Score:
    """The alarms of all the trials of a recording. A fault is found if the alarm comes on while it acts."""

    healthy: list = field(default_factory=list)
    faulty: list = field(default_factory=list)
    delays: list = field(default_factory=list)

    HEADER = f"{'healthy in alarm':>17}{'found':>10}{'delay':>7}{'alarm on':>10}"

    def add(self, trial, alarm):
        alarm = np.asarray(alarm, dtype=bool)
        self.healthy.append(alarm[trial.healthy])
        if trial.faulty:
            self.faulty.append(alarm[trial.faulty])
            rises = np.flatnonzero((alarm & ~np.append(False, alarm[:-1]))[trial.faulty])
            self.delays += rises[:1].tolist()

    @property
    def false_share(self):
        return float(np.concatenate(self.healthy).mean())

    @property
    def alarm_on(self):
        return float(np.concatenate(self.faulty).mean())

    def __str__(self):
        if not self.faulty:
            return f"{self.false_share:>17.2%}{'':>27}"
        delay = f"{np.median(self.delays):.0f}" if self.delays else "-"
        found = f"{len(self.delays)} of {len(self.faulty)}"
        return f"{self.false_share:>17.2%}{found:>10}{delay:>7}{self.alarm_on:>10.0%}"
