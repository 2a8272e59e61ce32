"""Choose a threshold for a quadruple tank that differs from its model.

A detector's guarantees hold for the nominal model. On any other plant the commands leak into the residual, and
setpoint steps raise false alarms. The statistic of a sum is at most the sum of the statistics, so the threshold
is raised by the most that the planned steps leak, without noise, on the worst of the plants that we expect.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

# The examples are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_fde as fde
from examples import tank
from examples.studies import command_line, panels, parse
from examples.tank_detection import LOSS, ONSET, TIME, design

RATE = 1e-6
OUTLET_ERROR, PUMP_ERROR = 0.05, 0.03


def perturbed(errors):
    """Return the tank with its two lower outlets and its two pumps off by these shares of their tolerances."""
    outlets, pumps = np.split(np.asarray(errors), 2)
    return tank.model(
        outlet_factors=[*(1 + OUTLET_ERROR * outlets), 1, 1], pump_factors=1 + PUMP_ERROR * pumps
    )


def watch(monitor, plant, seed=None, loss=0.0):
    """Monitor a plant through the setpoint steps. Without a seed there is no noise."""
    loop = tank.close_loop(plant, tank.controller())
    response = tank.simulate(
        loop, TIME, seed, fault_pump1=-loss * (TIME >= ONSET), **tank.setpoint_steps(TIME)
    )
    monitor.reset()
    return monitor.run(response)


def robust_threshold(monitor):
    """Return the noise's threshold plus the largest leak. That is nearly linear in the errors, so try the corners."""
    corners = map(perturbed, product((-1, 1), repeat=4))
    return monitor.threshold + max(watch(monitor, plant).statistic.max() for plant in corners)


def main(arguments=None):
    folder = parse(command_line(__doc__), arguments).folder
    detector, real = design(), perturbed([0.8, -0.6, -0.9, 0.5])
    for name, plant in (("model", detector.model), ("real plant", real)):
        print(f"Leakage on the {name}: {fde.evaluate(detector, plant, detector.bands).leakage:.1e}")
    nominal = detector.monitor(false_alarm_rate=RATE)
    robust = detector.monitor(threshold=robust_threshold(nominal))

    axes = panels("Quadruple tank: a plant that differs from its model", rows=2)[:, 0]
    for ax, name, monitor in zip(axes, ("For noise alone", "With the leak"), (nominal, robust), strict=True):
        alarms = watch(monitor, real, seed=0, loss=LOSS)
        least = monitor.detectable_amplitude(frequency=0)["fault_pump1"]
        print(
            f"{name}: threshold {monitor.threshold:.1f}, false alarms at {alarms.alarm[TIME < ONSET].mean():.0%} "
            f"of the samples; at rest it detects a loss of {least:.2g} V in pump 1"
        )
        alarms.plot(ax)
        ax.axvline(ONSET, color="k", ls=":", lw=1)
        ax.set_title(f"{name}; pump 1 loses {LOSS} V at {ONSET:g} s", size="medium")
        ax.label_outer()
    axes[0].figure.savefig(folder / "tank_model_error.png", dpi=120)
    print(f"Wrote {folder / 'tank_model_error.png'}")


if __name__ == "__main__":
    main()
