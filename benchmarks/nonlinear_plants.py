"""A reactor and two tanks under feedback, whose logs come from an integration that the package has no part in."""

from collections.abc import Callable
from dataclasses import dataclass

import control as ct
import numpy as np

import control_fde as fde


def reactor_rates(t, x, u, params):
    """An exothermic first-order reaction in a cooled, stirred tank, in mol/l, kelvins and minutes."""
    concentration, temperature = x
    coolant, feed = u
    reaction = 7.2e10 * np.exp(-8750 / temperature) * concentration
    heating = 350 - temperature + 209 * reaction + 2.09 * (coolant - temperature)
    return np.array([feed - concentration - reaction, heating]) / 60


def tank_rates(t, x, u, params):
    """A pump fills one tank, which drains into another, from which water is also drawn. In metres and seconds."""
    through, out = 0.02 * np.sqrt(x[0]), 0.015 * np.sqrt(x[1])
    return np.array([u[0] - through, through - out - u[1]])


@dataclass(frozen=True)
class Loop:
    """A plant whose first input holds one output at a setpoint. Its second input is a load."""

    rates: Callable
    states: tuple[str, str]
    inputs: tuple[str, str]
    state: tuple[float, float]
    levels: tuple[float, float]
    noise: tuple[float, float]
    period: float
    controlled: int
    gains: tuple[float, float]
    limits: tuple[float, float]
    setpoints: tuple[float, ...]

    def system(self, discrete=False):
        def update(t, x, u, params):
            return self.advance(x, u, 2)

        labels = {"states": list(self.states), "inputs": list(self.inputs), "outputs": list(self.states)}
        return ct.nlsys(update if discrete else self.rates, None, dt=self.period if discrete else 0, **labels)

    def model(self, discrete=False, load=False, linear=False, **roles):
        """Return the model with a fault on each sensor and on the control. The load is measured or unknown."""
        system = self.system(discrete)
        point = ct.find_operating_point(system, self.state, self.levels, return_outputs=True)
        roles = {"sensor_faults": [0, 1], "actuator_faults": 0, "disturbances": 1 if load else ()} | roles
        plant = ct.linearize(system, point, copy_names=True) if linear else system
        model = fde.FaultModel(plant, sensor_noise=self.noise, operating_point=point, **roles)
        return model if discrete else model.sample(self.period)

    def advance(self, x, u, steps):
        """Integrate over one sample, by the three-eighths rule."""
        h = self.period / steps
        for _ in range(steps):
            a = self.rates(0, x, u, {})
            b = self.rates(0, x + h * a / 3, u, {})
            c = self.rates(0, x + h * (b - a / 3), u, {})
            d = self.rates(0, x + h * (a - b + c), u, {})
            x = x + h * (a + 3 * b + 3 * c + d) / 8
        return x

    def logs(self, runs, samples, seed, steps=2, offsets=0.0, loads=0.0, dwell=300):
        """Return y and u as (runs, signals, samples). Each log starts in a step from one setpoint to another.

        `offsets`, as (sensors, samples), count in noise deviations, and `loads` add to the second input.
        """
        rng, total = np.random.default_rng(seed), samples + dwell + 5
        picks = np.cumsum(rng.integers(1, len(self.setpoints), (total // dwell + 1, runs)), axis=0)
        setpoints = np.repeat(np.array(self.setpoints)[picks % len(self.setpoints)], dwell, axis=0)
        errors = rng.standard_normal((total, 2, runs))
        errors[-samples:] += np.broadcast_to(offsets, (2, samples)).T[:, :, None]
        loads = np.pad(np.broadcast_to(loads, samples), (total - samples, 0), "edge")
        x, integral = np.repeat(np.array(self.state)[:, None], runs, axis=1), np.full(runs, self.levels[0])
        y, u = np.empty((2, total, 2, runs))
        for k in range(total):
            y[k] = x + errors[k] * np.array(self.noise)[:, None]
            error = setpoints[k] - y[k, self.controlled]
            integral = np.clip(integral + self.gains[1] * self.period * error, *self.limits)
            u[k, 0], u[k, 1] = (
                np.clip(integral + self.gains[0] * error, *self.limits),
                self.levels[1] + loads[k],
            )
            x = self.advance(x, u[k], steps)
        return y[-samples:].T, u[-samples:].T


#: At 350 K the reactor is unstable. Its setpoints move the concentration from 0.5 to between 0.4 and 0.7 mol/l.
REACTOR = Loop(
    reactor_rates, ("concentration", "temperature"), ("coolant", "feed"), (0.5, 350.0), (300.0, 1.0), (0.005, 0.2),
    period=2.0, controlled=1, gains=(8.0, 0.05), limits=(220.0, 330.0), setpoints=(338.0, 344.0, 350.0, 356.0),
)  # fmt: skip
#: The setpoints move the lower level from 1 m to between 0.4 and 1.8 m.
TANKS = Loop(
    tank_rates, ("upper", "lower"), ("pump", "draw"), (1.0, 1.0), (0.02, 0.005), (0.005, 0.005),
    period=2.0, controlled=1, gains=(0.02, 1e-4), limits=(0.004, 0.05), setpoints=(0.4, 0.75, 1.0, 1.3, 1.8),
)  # fmt: skip
LOOPS = {"reactor": REACTOR, "two tanks": TANKS}
