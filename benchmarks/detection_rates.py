"""The detection filter against three established methods: how often and how soon each alarms, at one false-alarm rate.

Run with `python -m benchmarks.detection_rates`. It prints reST tables, and marks every figure at which a rival wins.
"""

import argparse

import numpy as np

import control_fde as fde
from control_fde import examples

from .rivals import kalman_detector, respond, scoring, settings
from .rivals.settings import LOAD_DRIFT, LOAD_STEP, STEP_INTERVAL
from .tables import print_table

OURS = DEFAULTS, FIRST_ORDER, TUNED = "control_fde, defaults", "control_fde, order=1", "control_fde, tuned"
FALSE_ALARM_RATE = 1e-3
WARMUP, HORIZON = 5000, 100
# Multiples of the paper's fault signals, from below the reach of every method to within that of most.
SIZES = {
    "fault_tie_12": (1e-4, 3e-4, 1e-3, 1e-2, 1),
    "fault_agc_2": (0.5, 1, 2, 4, 16),
    "fault_frequency_1": (0.2, 0.4, 0.6, 1, 4),
    "fault_valve": (0.01, 0.02, 0.04, 0.1, 1),
}
# The same, for a sinusoid at the top of the band with the RMS of the paper's signal.
EDGE_SIZES = {"fault_tie_12": 1e-3, "fault_agc_2": 4, "fault_frequency_1": 0.6, "fault_valve": 0.2}
# Smaller leads are within the sampling error: points of detection rate, and a share of a time.
RATE_MARGIN, RELATIVE_MARGIN = 3, 0.1


def healthy_record(study, samples, steps):
    """Return [y; u] without a fault, for random controls and the scenario's loads, with or without steps."""
    rng, model = np.random.default_rng(0), study.model
    u, d, w = (
        rng.standard_normal((len(r), WARMUP + samples))
        for r in (model.controls, model.disturbances, model.noise)
    )
    loads = study.loads[:, :1] + study.load_variation * d
    if steps:
        loads += LOAD_STEP * np.cumsum(
            rng.standard_normal(d.shape) * (rng.random(d.shape) < 1 / STEP_INTERVAL), axis=1
        )
    return np.vstack([respond(model.plant, u, loads, np.zeros((len(model.faults), u.shape[1])), w), u])


def fault_records(study):
    """Return [y; u] from the onset on, for each fault alone: at each size, then at the band's edge."""
    model, records = study.model, []
    edge = np.sqrt(2) * np.sin(study.bands[-1][1] * study.time[:HORIZON])
    for label, signal in zip(model.faults, study.faults[:, study.onset :][:, :HORIZON], strict=True):
        rms = np.sqrt(np.mean(signal**2))
        for fault in [*np.outer(SIZES[label], signal), EDGE_SIZES[label] * rms * edge]:
            y = respond(model.plant[:, [label]], fault)
            records.append(np.pad(y, [(0, len(model.controls)), (0, 0)]))
    return records


def detectors(study):
    """Return each method's residual generators and the tests on them."""
    model, bands = study.model, study.bands
    default = fde.FaultDetectionFilter(model, bands)
    first = fde.FaultDetectionFilter(model, bands, order=1)
    direct = fde.FaultDetectionFilter(model, bands, order=1, strictly_proper=False)
    as_shipped = [scoring.Alarm("norm", default.monitor().window)]
    ours = {
        DEFAULTS: ([default], as_shipped),
        FIRST_ORDER: ([first], as_shipped),
        TUNED: ([default, first, direct], [scoring.Alarm("norm", window) for window in scoring.WINDOWS]),
    }
    return ours | settings.detectors(model, bands, study.load_variation, LOAD_DRIFT)


def best_scores(filters, alarms, record, faulty):
    """Return the highest detection rate, in percent, and the least time that any setting has on each fault."""
    scores = []
    for filt in filters:
        healthy, effects = respond(filt, record)[:, WARMUP:], [respond(filt, signals) for signals in faulty]
        scores += [scoring.score_detector(alarm, healthy, effects, FALSE_ALARM_RATE) for alarm in alarms]
    return np.round(100 * np.max(scores, axis=0)[0]), np.min(scores, axis=0)[1]


def report_detection(study, methods, steps, samples):
    record, faulty, faults = healthy_record(study, samples, steps), fault_records(study), study.model.faults
    scores = {method: best_scores(*tried, record, faulty) for method, tried in methods.items()}
    rates = marked({m: rate for m, (rate, _) in scores.items()}, "{:.0f}%".format, much_higher)
    times = marked(
        {m: time for m, (_, time) in scores.items()}, lambda t: f"{t:.0f}".replace("inf", "–"), much_lower
    )
    cells = {
        m: np.reshape(np.char.add(np.char.add(rates[m], " / "), times[m]), (len(faults), -1)) for m in scores
    }
    for i, fault in enumerate(faults):
        title = f"``{fault}``{', with load steps' * steps}: detection rate / samples to the alarm"
        header = ["Fault size", *(f"{size:g}" for size in SIZES[fault]), f"{EDGE_SIZES[fault]:g}, edge"]
        print_table(title, header, {method: row[i] for method, row in cells.items()})
    monitor = methods[DEFAULTS][0][0].monitor(false_alarm_rate=FALSE_ALARM_RATE)
    alarm = monitor.run(*np.vsplit(record, [len(study.model.outputs)])).alarm[WARMUP:]
    print(f"At the monitor's own threshold, {1e3 * alarm.mean():.2f} in 1,000 healthy samples alarm.\n")


def report_unexpected_steps(samples):
    """Print what load steps do to a Kalman filter whose threshold was set without them."""
    study, alarm = examples.scenario("process"), scoring.Alarm("energy", 10, whiten=False)
    records = [healthy_record(study, samples, steps) for steps in (False, True)]
    for loads, drift in {"steady loads": 0, "loads that drift as far": LOAD_DRIFT}.items():
        kalman = kalman_detector(study.model, load_variation=study.load_variation, load_drift=drift)
        quiet, stepping = (respond(kalman, record)[:, WARMUP:] for record in records)
        rate = np.mean(alarm.statistic(stepping) > alarm.calibrate(quiet, FALSE_ALARM_RATE)[1])
        print(
            f"Load steps raise the false-alarm rate of a Kalman filter that models {loads} to {rate:.1%}.\n"
        )


def marked(figures, show, better):
    """Return each method's figures as text, with a star on those of ours at which some rival is `better`."""
    theirs = np.array([row for method, row in figures.items() if method not in OURS])
    return {
        method: [
            show(x) + "*" * (method in OURS and bool(better(theirs[:, i], x).any()))
            for i, x in enumerate(row)
        ]
        for method, row in figures.items()
    }


def much_higher(rate, ours):
    return rate > ours + RATE_MARGIN


def much_lower(figure, ours):
    return figure < (1 - RELATIVE_MARGIN) * ours


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=100_000, help="healthy samples that set each threshold (%(default)s)"
    )
    parser.add_argument("--load-steps", action="store_true", help="detect faults while the loads also step")
    options = parser.parse_args(arguments)
    samples = options.samples
    if samples < 10 / FALSE_ALARM_RATE:
        parser.error(
            f"--samples must be at least {10 / FALSE_ALARM_RATE:.0f} to measure the false-alarm rate"
        )
    print("A * marks each figure of ours that a rival beats.\n")
    for name in ("process", "sensor", "turbine"):
        study = examples.scenario(name)
        report_detection(study, detectors(study), options.load_steps and name != "turbine", samples)
    if options.load_steps:
        report_unexpected_steps(samples)


if __name__ == "__main__":
    main(None)
