"""identify, refine and validate: on measured recordings, on published plants, and at ten times the rows."""

import sys
import time
import tracemalloc

import control as ct
import numpy as np

import control_fde as fde

from . import cases, recordings
from .simulated_logs import perturbed, proportional_integral, regulator, response_error, simulate

#: The top of the fault band in rad/sample, which is 0.04 rad/s on tclab.
BAND = 0.04
RATE = 1e-3
#: Those that come without a period get one, and noise of 0.01 on each sensor.
STABLE_CASES = (
    "hydraulic_turbine",
    "quadruple_tank",
    "jet_engine",
    "niemann_1998",
    "yuan_1997",
    "varga_5_2",
    "varga_5_10_triplex",
)


def on_recordings():
    print(
        f"\nidentify, a default detector, a monitor at 1e-6\n{'':<14}{recordings.Score.HEADER}{'states':>8}{'s':>6}"
    )
    for name, load in recordings.RECORDINGS.items():
        recording, score, seconds, states = load(), recordings.Score(), 0.0, 0
        for split in recording.splits:
            start = time.process_time()
            model = fde.identify(split.learn, **recording.keywords)
            seconds, states = max(seconds, time.process_time() - start), max(states, model.plant.nstates)
            detector = fde.FaultDetectionFilter(model, (0, BAND / recording.dt))
            monitor = detector.monitor(false_alarm_rate=1e-6, max_gap=100)
            for trial in split.trials:
                score.add(trial, monitor.run(trial.log, resume=False).alarm)
        print(f"{name:<14}{score}{states:>8}{seconds:>6.1f}", flush=True)


def on_published_plants():
    loops = ("open", "feedback", "feedback, 10% missing")
    print(
        f"\npeak error of the response to the controls, worst of 3 logs of 20,000 samples\n{'':<20}",
        *loops,
        sep="  ",
    )
    for name in STABLE_CASES:
        case, errors = cases.load(name), []
        true = case.model
        if not true.dt:
            period = min(0.1, 0.5 / np.abs(case.system.poles()).max())
            true = fde.FaultModel(case.system, **case.roles, sensor_noise=0.01).sample(period)
        for loop in loops:
            feedback = None if loop == "open" else proportional_integral(true, 0.002)
            trials = []
            for seed in range(3):
                y, u = simulate(true, 20_000, seed, feedback=feedback)
                if "missing" in loop:
                    for signals in (y, u):
                        signals[np.random.default_rng(seed + len(signals)).random(signals.shape) < 0.1] = (
                            np.nan
                        )
                model = fde.identify(
                    (y + 50, u - 3), outputs=true.outputs, controls=true.controls, dt=true.dt
                )
                trials.append(response_error(model, true))
            errors.append(f"{max(trials):>{len(loop)}.1%}")
        print(f"{name:<20}", *errors, sep="  ", flush=True)


def rough_plants():
    """Yield a name, a continuous plant, its roles, its period, its band and whether it needs feedback."""
    A, B = [[0, 1, 0], [-4, -1.2, 3], [0, -1, -5]], [[0, 0], [0, 1], [5, 0]]
    servo = ct.ss(A, B, np.eye(3)[[0, 2]], 0, inputs=["u", "load"])
    roles = {"actuator_faults": "u", "sensor_noise": 0.01}
    yield "servo", servo[:, 0], roles, 0.05, (0, 1), False
    yield "servo, feedback", servo[:, 0], roles, 0.05, (0, 1), True
    yield "servo, moving load", servo, roles | {"disturbances": "load"}, 0.05, (0, 1), False
    yield "servo, still load", servo, roles | {"disturbances": "load"}, 0.05, (0, 1), False
    A = [[-1 / 62, 0, 1 / 23, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 23, 0], [0, 0, 0, -1 / 30]]
    tanks = ct.ss(A, [[0.08, 0], [0, 0.06], [0, 0.05], [0.03, 0]], np.eye(2, 4) / 2, 0)
    yield "four tanks", tanks, {"actuator_faults": [0, 1], "sensor_noise": 0.01}, 1.0, (0, 0.04), False
    spring = ct.ss([[0, 1], [-9, -0.2]], [[0], [9]], [[1, 0]], 0, inputs="u")
    yield "resonance", spring, roles, 0.05, (0, 1), False
    motor = ct.ss([[0, 1], [0, -2]], [[0], [4]], [[1, 0]], 0, inputs="u")
    yield "integrator, feedback", motor, roles, 0.05, (0, 1), True
    pendulum = ct.ss([[0, 1], [9, -0.3]], [[0], [5]], [[1, 0]], 0, inputs="u")
    yield "unstable, feedback", pendulum, roles, 0.02, (0, 2), True


def on_rough_models(draws=3):
    print(f"\n15% off, an offset and twice the noise; worst of {draws} plants; monitor at {RATE:.1%}")
    print(f"{'':<22}{'refused':>8}{'in alarm':>10}{'refined':>9}{'fault gain':>12}{'passes':>8}{'s':>6}")
    for name, system, roles, dt, band, closed in rough_plants():
        nominal, rows = fde.FaultModel(system, **roles).sample(dt), []
        for seed in range(draws):
            plant = perturbed(system, np.random.default_rng(seed))
            true = fde.FaultModel(plant, **roles | {"sensor_noise": 2 * roles["sensor_noise"]}).sample(dt)
            loop = {"feedback": regulator(true.plant, len(true.controls)) if closed else None}
            loop["loads"] = float("moving" in name)
            (y, u), (y_new, u_new) = (simulate(true, n, 10 * seed + n, **loop) for n in (5000, 100_000))
            healthy, unseen = (y + 0.3, u), (y_new + 0.3, u_new)
            start = time.process_time()
            refined = fde.refine(nominal, healthy)
            seconds = time.process_time() - start
            detectors = [fde.FaultDetectionFilter(model, band, order=3) for model in (nominal, refined, true)]
            shares = [one.monitor(false_alarm_rate=RATE).run(*unseen).alarm.mean() for one in detectors[:2]]
            gain = true_fault_gain(detectors[1], true, band) / true_fault_gain(detectors[2], true, band)
            passes = fde.validate(refined, (y_new[:, :5000] + 0.3, u_new[:, :5000])).ok
            rows.append((not fde.validate(nominal, healthy).ok, *shares, gain, passes, seconds))
        refused, before, after, gain, passes, seconds = np.transpose(rows)
        print(
            f"{name:<22}{refused.sum():>8.0f}{before.max():>10.1%}{after.max():>9.2%}{gain.min():>12.2f}"
            f"{passes.sum():>8.0f}{seconds.max():>6.1f}",
            flush=True,
        )


def true_fault_gain(detector, true, band):
    """Return the least gain over the band from the true plant's faults to a residual of unit noise."""
    z = np.exp(1j * true.dt * np.linspace(band[1] / 200, band[1], 60))
    faults = [true.plant.input_labels.index(label) for label in true.faults]
    filtered = np.moveaxis(detector(z, squeeze=False)[:, : len(true.outputs)], 2, 0)
    response = filtered @ np.moveaxis(true.plant(z, squeeze=False)[:, faults], 2, 0)
    return np.linalg.svd(response, compute_uv=False).min()


def on_exact_models(logs=200):
    print(f"\nshare of {logs} logs of an exact model that validate passes")
    for name, system, roles, dt, _, closed in rough_plants():
        model = fde.FaultModel(system, **roles).sample(dt)
        loop = {"feedback": regulator(model.plant, len(model.controls)) if closed else None}
        loop["loads"] = float("moving" in name)
        passed = [fde.validate(model, simulate(model, 2000, seed, **loop)).ok for seed in range(logs)]
        print(f"{name:<22}{np.mean(passed):>7.1%}", flush=True)


def on_long_logs():
    _, system, roles, dt, *_ = next(rough_plants())
    true, costs = fde.FaultModel(system, **roles).sample(dt), []
    print(f"\n{'rows':>10}{'s':>7}{'MB':>7}")
    for rows in (2000, 20_000, 200_000, 2_000_000):
        log, start = simulate(true, rows, 0), time.process_time()
        fde.identify(log, outputs=true.outputs, controls=true.controls)
        seconds = time.process_time() - start
        tracemalloc.start()
        fde.identify(log, outputs=true.outputs, controls=true.controls)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(f"{rows:>10}{costs[-1][0]:>7.1f}{costs[-1][1]:>7.0f}", flush=True)
    seconds, memory = np.max(np.divide(costs[1:], costs[:-1]), axis=0)
    print(f"ten times the rows cost at most {seconds:.1f} times the time and {memory:.1f} times the memory")


def main(names=()):
    parts = [(on_recordings, recordings), (on_published_plants, cases)]
    for part, data in [*parts, (on_rough_models, None), (on_exact_models, None), (on_long_logs, None)]:
        if names and part.__name__ not in names:
            continue
        if data is None or data.FOLDER.is_dir():
            part()
        else:
            print(data.ABSENT)


if __name__ == "__main__":
    main(sys.argv[1:])
