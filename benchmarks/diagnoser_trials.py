"""The diagnoser in simulated trials: its false alarms, its names, and logs with gaps."""

import argparse
from collections import Counter

import numpy as np

import control_fde as fde

from . import cases
from .operation import Operation

ONSET, LENGTH, WITHIN = 600, 300, 100


def plants():
    if not cases.FOLDER.is_dir():
        print(f"{cases.ABSENT}, so only the example plants run")
        turbine, grid = fde.examples.turbine(), fde.examples.power_system()
        return {"turbine": (turbine, [(0, 2)]), "power system": (grid, [(0, 3)])}
    return {name: (cases.load(name).model, cases.load(name).bands) for name in cases.WITH_BANDS}


def false_alarms(model, bands, interval=2000, runs=100):
    """Return the mean time to the first alarm of a fresh diagnoser over the promised one, and its standard error."""
    diagnoser = fde.Diagnoser(model, bands, false_alarm_interval=interval * model.dt)
    operation, rng, times = Operation(model), np.random.default_rng(0), []
    for _ in range(runs):
        y, u = operation.log(40 * interval, rng)
        for begin in range(0, y.shape[1], interval):
            alarm = diagnoser.run(
                y[:, begin : begin + interval], u[:, begin : begin + interval], resume=begin > 0
            ).alarm
            if alarm.any():
                break
        times.append(begin + (alarm.argmax() if alarm.any() else interval))
    return np.mean(times) / interval, np.std(times) / interval / np.sqrt(runs)


def fault_signals(bands, dt, rng):
    """Return a step, a ramp, a sinusoid in the first band and noise of that band, each with peaks of about 1."""
    k, (low, high) = np.arange(LENGTH), np.multiply(bands[0], dt)
    waves = np.sin(np.outer(k, rng.uniform(low, high, 20)) + rng.uniform(0, 2 * np.pi, 20))
    shapes = {
        "sinusoid": np.sin(rng.uniform(low + (high - low) / 5, high) * k),
        "noise": waves.sum(axis=1) / 6,
    }
    shapes |= {"step": np.ones(LENGTH), "ramp": np.minimum(k / WITHIN, 1)}
    return {name: np.append(np.zeros(ONSET), rng.choice([-1, 1]) * shape) for name, shape in shapes.items()}


def main_event(response, dt):
    """Return the longest event after the onset, or None."""
    events = [event for event in response.events if event.end >= ONSET * dt]
    return max(events, key=lambda event: event.end - event.start, default=None)


def least_sizes(diagnoser):
    return diagnoser.detectable_amplitude(0.5, within=WITHIN * diagnoser.model.dt)


def names(model, bands, rounds=1, gaps=False):
    """Count the trials, from 30 to 1,000 times the least size, by how the true fault stood among the candidates."""
    diagnoser, operation, rng = fde.Diagnoser(model, bands), Operation(model), np.random.default_rng(1)
    counts, errors = Counter(), []
    for label, least in list(least_sizes(diagnoser).items()) * rounds:
        for size in least * np.array([30, 100, 300, 1000]):
            for shape, signal in fault_signals(bands, model.dt, rng).items():
                y, u = operation.log(len(signal), rng, {label: size * signal})
                response = diagnoser.run(*(with_gaps(y, u, rng) if gaps else (y, u)))
                event = main_event(response, model.dt)
                candidates = event.candidates if event else ()
                counts.update(trials=1, candidate=label in candidates, first=candidates[:1] == (label,))
                counts.update(alone=candidates == (label,), one_event=len(response.events) == 1)
                counts.update(false_alarm=int(response.alarm[:ONSET].any()), found=event is not None)
                if shape == "step" and candidates[:1] == (label,):
                    errors.append(abs(event.size / (size * signal[-1]) - 1))
    return counts, max(errors, default=np.nan)


def with_gaps(y, u, rng):
    """Take 40 rows, and 5% of all other readings, out of a log."""
    signals = np.vstack([y, u])
    signals[rng.random(signals.shape) < 0.05] = signals[:, 300:340] = np.nan
    return signals[: len(y)], signals[len(y) :]


def undeclared(model, bands, rounds=1, gaps=False):
    """Count the faults on sensors and controls that are called undeclared, at ten times their least size.

    The least size is that of a diagnoser that knows the fault. One that a declared fault mimics exactly is left out.
    """
    plant, rng, counts = model.plant, np.random.default_rng(2), Counter()
    roles = {role: getattr(model, role) for role in ("controls", "disturbances", "faults", "noise")}
    diagnoser = fde.Diagnoser(model, bands)
    others = [{"sensor_faults": label} for label in model.outputs] + [
        {"actuator_faults": c} for c in model.controls
    ]
    for other in others[:: 1 + len(others) // 8]:
        wider = fde.FaultModel(plant, **roles, **other)
        label = wider.faults[-1]
        pairs = (fde.FaultModel(plant, **only(roles, fault), **other) for fault in model.faults)
        if not all(fde.analyze(pair).jointly_detectable for pair in pairs):
            continue
        least, operation = least_sizes(fde.Diagnoser(wider, bands))[label], Operation(wider)
        for _ in range(rounds):
            for signal in fault_signals(bands, model.dt, rng).values():
                log = operation.log(len(signal), rng, {label: 10 * least * signal})
                event = main_event(diagnoser.run(*(with_gaps(*log, rng) if gaps else log)), model.dt)
                counts.update(
                    trials=1, alarm=event is not None, undeclared=event is not None and not event.candidates
                )
    return counts


def only(roles, fault):
    """Return the roles with one fault left, and the others as known inputs."""
    rest = tuple(label for label in roles["faults"] if label != fault)
    return roles | {"faults": fault, "controls": roles["controls"] + rest}


def shares(counts, *keys):
    return ", ".join(f"{key.replace('_', ' ')} {counts[key]}" for key in keys) + f" of {counts['trials']}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of quiet, names, undeclared, gaps")
    parts = parser.parse_args().parts or ["quiet", "names", "undeclared", "gaps"]
    for name, (model, bands) in plants().items():
        print(name)
        if "quiet" in parts:
            print(
                "  time to a false alarm over the promised one: {:.2f} ± {:.2f}".format(
                    *false_alarms(model, bands)
                )
            )
        if "names" in parts:
            counts, error = names(model, bands)
            print(
                f"  {shares(counts, 'candidate', 'first', 'alone', 'one_event')}; steps sized within {error:.1%}"
            )
        if "undeclared" in parts:
            print(f"  undeclared faults: {shares(undeclared(model, bands), 'alarm', 'undeclared')}")
        if "gaps" in parts:
            counts = names(model, bands, gaps=True)[0]
            print(f"  with gaps: {shares(counts, 'false_alarm', 'found', 'candidate', 'first', 'one_event')}")
            print(
                f"  undeclared, with gaps: {shares(undeclared(model, bands, gaps=True), 'alarm', 'undeclared')}"
            )


if __name__ == "__main__":
    main()
