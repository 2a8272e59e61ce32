"""Nonlinear plants under feedback, whose logs come from an integration that the package has no part in."""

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


def arm_rates(t, x, u, params):
    """A damped arm that a motor lifts against gravity, in radians and seconds."""
    return np.array([x[1], u[0] - u[1] - 9.81 * np.sin(x[0]) - 4 * x[1]])


def arm_readings(t, x, u, params):
    """An inclinometer, which reads the sine of the angle, and a gyroscope."""
    return np.array([np.sin(x[0]), x[1]])


def fan_rates(t, x, u, params):
    """A series-wound motor that turns a fan. Its current settles in a quarter of a sample. In SI units."""
    current, speed = x
    torque = 0.02 * current**2 - 5e-5 * speed**2 - u[1]
    return np.array([(u[0] - current - 0.02 * current * speed) / 0.05, torque / 0.01])


def culture_rates(t, x, u, params):
    """Cells that grow on a substrate by Monod's law and make a product, in g/l and hours."""
    cells, substrate, product = x
    dilution, feed = u
    growth = 0.48 * (1 - product / 50) * substrate / (1.2 + substrate) * cells
    flows = np.array([-cells, feed - substrate, -product]) * dilution
    return (flows + np.array([growth, -growth / 0.4, 2.2 * growth + 0.2 * cells])) / 3600


def culture_readings(t, x, u, params):
    """The cells and the substrate. The product is not measured."""
    return x[:2]


@dataclass(frozen=True)
class Loop:
    """A plant with two sensors, whose first input holds one output at a setpoint. Its second input is a load."""

    rates: Callable
    outputs: tuple[str, str]
    inputs: tuple[str, str]
    #: A guess of the equilibrium, and the inputs there.
    state: tuple[float, ...]
    levels: tuple[float, float]
    noise: tuple[float, float]
    period: float
    controlled: int
    gains: tuple[float, float]
    limits: tuple[float, float]
    setpoints: tuple[float, ...]
    readings: Callable = lambda t, x, u, params: x
    #: The steps of integration in a sample.
    steps: int = 2

    def system(self, discrete=False):
        def update(t, x, u, params):
            return self.advance(x, u, self.steps)

        labels = {"states": len(self.state), "inputs": list(self.inputs), "outputs": list(self.outputs)}
        dynamics, dt = (update, self.period) if discrete else (self.rates, 0)
        return ct.nlsys(dynamics, self.readings, dt=dt, **labels)

    def model(self, discrete=False, load=False, linear=False, **roles):
        """Return the model with a fault on each sensor and on the control. The load is measured or unknown."""
        system = self.system(discrete)
        point = ct.find_operating_point(system, self.state, self.levels, return_outputs=True)
        defaults = {"sensor_faults": [0, 1], "actuator_faults": 0, "sensor_noise": self.noise}
        plant = ct.linearize(system, point, copy_names=True) if linear else system
        model = fde.FaultModel(
            plant, disturbances=1 if load else (), operating_point=point, **defaults | roles
        )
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

    def logs(self, runs, samples, seed, offsets=0.0, pushes=0.0, loads=0.0, dwell=300):
        """Return y and u as (runs, signals, samples). Each log starts in a step from one setpoint to another.

        `offsets`, as (sensors, samples), count in noise deviations. `pushes` add to the first input without being
        logged, and `loads` add to the second.
        """
        rng, total = np.random.default_rng(seed), samples + dwell + 5
        picks = np.cumsum(rng.integers(1, len(self.setpoints), (total // dwell + 1, runs)), axis=0)
        setpoints = np.repeat(np.array(self.setpoints)[picks % len(self.setpoints)], dwell, axis=0)
        errors = rng.standard_normal((total, 2, runs))
        errors[-samples:] += np.broadcast_to(offsets, (2, samples)).T[:, :, None]
        pushes, loads = (
            np.pad(np.broadcast_to(each, samples), (total - samples, 0), "edge") for each in (pushes, loads)
        )
        x, integral = np.repeat(np.array(self.state)[:, None], runs, axis=1), np.full(runs, self.levels[0])
        y, u = np.empty((2, total, 2, runs))
        for k in range(total):
            y[k] = self.readings(0, x, None, {}) + errors[k] * np.array(self.noise)[:, None]
            error = setpoints[k] - y[k, self.controlled]
            integral = np.clip(integral + self.gains[1] * self.period * error, *self.limits)
            u[k, 0], u[k, 1] = (
                np.clip(integral + self.gains[0] * error, *self.limits),
                self.levels[1] + loads[k],
            )
            x = self.advance(x, u[k] + [[pushes[k]], [0]], self.steps)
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
#: It hangs at rest, and is lifted by up to 58 degrees to either side.
ARM = Loop(
    arm_rates, ("tilt", "rate"), ("torque", "weight"), (0.0, 0.0), (0.0, 0.0), (0.003, 0.01), readings=arm_readings,
    period=0.02, controlled=0, gains=(2.0, 8.0), limits=(-8.5, 8.5), setpoints=(-0.85, -0.4, 0.0, 0.5, 0.85),
)  # fmt: skip
#: The setpoints move the speed from 150 to between 70 and 220 rad/s.
FAN = Loop(
    fan_rates, ("current", "speed"), ("voltage", "friction"), (7.8, 150.0), (31.3, 0.1), (0.05, 0.5), steps=20,
    period=0.05, controlled=1, gains=(0.15, 0.3), limits=(5.0, 80.0), setpoints=(70.0, 110.0, 150.0, 220.0),
)  # fmt: skip
#: The setpoints move the substrate from 2.3 to between 0.8 and 5 g/l.
CULTURE = Loop(
    culture_rates, ("cells", "substrate"), ("dilution", "feed"), (7.1, 2.3, 23.9), (0.165, 20.0), (0.03, 0.03),
    period=360.0, controlled=1, gains=(0.04, 4e-6), limits=(0.02, 0.4), setpoints=(0.8, 1.5, 2.3, 3.5, 5.0),
    readings=culture_readings,
)  # fmt: skip
LOOPS = {"reactor": REACTOR, "two tanks": TANKS, "arm": ARM, "fan": FAN, "culture": CULTURE}
