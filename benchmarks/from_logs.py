"""Diagnoser.from_log on measured and simulated recordings, beside two usual methods with empirical thresholds."""

import sys
import time

import numpy as np

import control_fde as fde

from . import recordings, untidy_plants

#: The rivals' past samples, the window of their mean, and the healthy quantile that is their threshold.
LAGS, WINDOW, QUANTILE = 2, 10, 0.999
#: Of the simulated plants. The calibration's constants were chosen with another.
SEED = 2


def _lagged(log, recording):
    """Return [z(k), z(k − 1), ...] for each row, in which the first row stands for those before it."""
    signals = log[recording.outputs + recording.controls].to_numpy(float)
    padded = np.vstack([np.tile(signals[0], (LAGS, 1)), signals])
    return np.hstack([padded[LAGS - j : len(padded) - j] for j in range(LAGS + 1)])


def _mean(values):
    """Return the mean over the window, without the rows that have no past."""
    values[:LAGS] = 0
    return np.column_stack(
        [np.convolve(column, np.ones(WINDOW) / WINDOW)[: len(values)] for column in values.T]
    )


def dynamic_pca(rows, recording):
    """Return Hotelling's T² and the squared prediction error, for the components that hold 90% of the variance."""
    _, s, Vt = np.linalg.svd(rows / np.sqrt(len(rows)), full_matrices=False)
    kept = int(np.searchsorted(np.cumsum(s**2) / np.sum(s**2), 0.9)) + 1

    def statistics(rows):
        scores = rows @ Vt.T
        parts = (scores[:, :kept] / s[:kept], scores[:, kept:])
        return _mean(np.column_stack([np.sum(part**2, axis=1) for part in parts]))

    return statistics


def arx_errors(rows, recording):
    """Return the squared whitened error of a ridge ARX model, and the square of its mean."""
    p, size = len(recording.outputs), rows.shape[1] // (LAGS + 1)
    past = rows[:, size:]
    slopes = np.linalg.solve(past.T @ past + 1e-4 * len(rows) * np.eye(past.shape[1]), past.T @ rows[:, :p])
    whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov((rows[:, :p] - past @ slopes).T))))

    def statistics(rows):
        errors = (rows[:, :p] - rows[:, size:] @ slopes) @ whiten.T
        return np.column_stack([_mean(errors**2).sum(axis=1), np.sum(_mean(errors) ** 2, axis=1)])

    return statistics


def rival(method, runs, recording):
    """Return the alarm of a method: on while any of its statistics exceeds its quantile on the healthy runs."""
    healthy = [_lagged(run, recording) for run in runs]
    rows = np.vstack([run[LAGS:] for run in healthy])
    centre, scale = rows.mean(axis=0), rows.std(axis=0)
    statistics = method((rows - centre) / scale, recording)
    thresholds = np.quantile(
        np.vstack([statistics((run - centre) / scale) for run in healthy]), QUANTILE, axis=0
    )
    return lambda log: np.any(statistics((_lagged(log, recording) - centre) / scale) > thresholds, axis=1)


def ours(*each):
    """Return the score on some recordings, the longest time to learn, and each declared fault's response."""
    score, seconds, faulty = recordings.Score(), 0.0, []
    for recording in each:
        for split in recording.splits:
            start = time.process_time()
            diagnoser = fde.Diagnoser.from_log(split.learn, **recording.keywords)
            seconds = max(seconds, time.process_time() - start)
            for trial in split.trials:
                response = diagnoser.run(trial.log)
                score.add(trial, response.alarm)
                if trial.faulty and recording.faults:
                    faulty.append((response, trial.faulty))
    return score, seconds, faulty


def _is_named(response, rows):
    """Say whether the first alarm during the one declared fault has it as its candidate."""
    times = response.time[rows]
    events = [event for event in response.events if times[0] <= event.start <= times[-1]]
    return bool(events and events[0].candidates)


def compare(name, *each):
    score, seconds, faulty = ours(*each)
    named = sum(_is_named(*fault) for fault in faulty) if faulty else "-"
    print(f"{name:<16}{'from_log':<12}{score}{named:>7}{seconds:>6.1f}", flush=True)
    for method in (dynamic_pca, arx_errors):
        score = recordings.Score()
        for recording in each:
            for split in recording.splits:
                alarm = rival(method, split.learn, recording)
                for trial in split.trials:
                    score.add(trial, alarm(trial.log))
        print(f"{'':<16}{method.__name__:<12}{score}", flush=True)


def main(names=()):
    if not recordings.FOLDER.is_dir():
        print(recordings.ABSENT)
    print(f"{'':<28}{recordings.Score.HEADER}{'named':>7}{'s':>6}")
    for name, load in (recordings.RECORDINGS | recordings.TOO_SHORT).items():
        if recordings.FOLDER.is_dir() and name in (names or [name]):
            compare(name, load())
    for flaw in untidy_plants.FLAWS if "simulated" in (names or ["simulated"]) else ():
        compare(flaw, *untidy_plants.untidy_recordings(flaw, SEED))


if __name__ == "__main__":
    main(sys.argv[1:])
