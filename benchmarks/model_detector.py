"""How often `ModelDetector` names the running model, on plants that change and change back."""

import time

import control as ct
import numpy as np

from control_fde.diagnosis.model_detector import ModelDetector
from control_fde.model.fault_model import FaultModel

SAMPLES, SEEDS, PERIOD = 3000, 20, 0.01


def motor(gain=1.0, outputs=("speed",), inertia=0.02):
    """A DC motor with a mechanical time constant of about 0.4 s, whose drive has this gain."""
    A = [[0, 1, 0], [0, -0.01 / inertia, 0.2 / inertia], [0, -0.2 / 0.05, -1 / 0.05]]
    B = [[0, 0], [0, -1 / inertia], [gain / 0.05, 0]]
    C = np.eye(3)[[("angle", "speed", "current").index(label) for label in outputs]]
    return ct.ss(A, B, C, 0, inputs=["voltage", "load"], outputs=list(outputs)).sample(PERIOD)


def pendulum(length):
    A, B = [[0, 1], [9.81 / length, 0]], [[0, 0], [1 / length, 1]]
    return ct.ss(A, B, [[1, 0]], 0, inputs=["voltage", "load"], outputs="angle").sample(PERIOD)


def simulate(plants, running, noise, rng, load=0.0, feedback=None, steady=False):
    """Return y and u of a plant whose state carries on through each change. It starts away from rest."""
    count, first = len(running), plants[0]
    command = np.ones(count) if steady else np.repeat(rng.uniform(0.5, 1.5, count // 50 + 1), 50)[:count]
    loads = load * np.repeat(rng.standard_normal(count // 70 + 1), 70)[:count]
    x = rng.standard_normal(first.nstates)
    y, u = np.empty((first.noutputs, count)), np.empty(count)
    for k, i in enumerate(running):
        y[:, k] = plants[i].C @ x + noise[i] * rng.standard_normal(first.noutputs)
        u[k] = command[k] - (0 if feedback is None else feedback @ x)
        x = plants[i].A @ x + plants[i].B @ [u[k], loads[k]]
    return y, u


def case(plants, noise, loaded=False, missing=0.0, **keywords):
    """Return a detector, and the function that makes its log from the running models and a generator."""
    noise = np.broadcast_to(noise, len(plants))
    models = {
        i: FaultModel(
            plant if loaded else plant[:, :1],
            disturbances=["load"] if loaded else (),
            sensor_faults=0,
            sensor_noise=level,
        )
        for i, (plant, level) in enumerate(zip(plants, noise, strict=True))
    }

    def log(running, rng):
        y, u = simulate(plants, running, noise, rng, 0.1 if loaded else 0.0, **keywords)
        return np.where(rng.random(y.shape) < missing, np.nan, y), np.where(
            rng.random(u.shape) < missing, np.nan, u
        )

    return ModelDetector(models), log


def pair(**keywords):
    return [motor(1, **keywords), motor(0.8, **keywords)]


BOTH = ("speed", "current")
CASES = {
    "motor, noise 1% of the speed": lambda: case(pair(), 0.04),
    "noise 10%": lambda: case(pair(), 0.4),
    "constant voltage": lambda: case(pair(), 0.04, steady=True),
    "ten times the inertia": lambda: case(pair(inertia=0.2), 0.04),
    "only the angle is measured": lambda: case(pair(outputs=("angle",)), 0.01),
    "unknown load, current measured too": lambda: case(pair(outputs=BOTH), 0.04, loaded=True),
    "a tenth of the values missing": lambda: case(pair(), 0.04, missing=0.1),
    "unknown load and missing values": lambda: case(pair(outputs=BOTH), 0.04, loaded=True, missing=0.1),
    "a third model, with a gain of 0.9": lambda: case([*pair(), motor(0.9)], 0.04),
    "same gain, twice the noise, unknown load": lambda: case([motor(1, BOTH)] * 2, [0.04, 0.08], loaded=True),
    "inverted pendulum, 20% shorter": lambda: case(
        [pendulum(1), pendulum(0.8)], 0.001, feedback=np.array([25, 5])
    ),
}


def main():
    running = np.repeat([0, 1, 0], SAMPLES // 3)
    print(f"Samples rightly named, of {SAMPLES} with two changes: the mean and the worst of {SEEDS} logs")
    for name, make in CASES.items():
        detector, log = make()
        logs = [log(running, np.random.default_rng(100 + seed)) for seed in range(SEEDS)]
        shares = [np.mean(detector.run(*signals).best == running) for signals in logs]
        print(f"{name:42} {np.mean(shares):6.1%} {np.min(shares):6.1%}", flush=True)
    detector, log = CASES["motor, noise 1% of the speed"]()
    y, u = log(np.zeros(20_000, dtype=int), np.random.default_rng(0))
    times = []
    for call in (lambda: detector.run(y, u), lambda: ct.forced_response(motor()[:, :1], inputs=u)):
        begin = time.process_time()
        call()
        times.append(time.process_time() - begin)
    print(f"A run takes {times[0] / times[1]:.1f} times as long as forced_response of the motor")


if __name__ == "__main__":
    main()
