"""Cancel a wandering pump fault on the quadruple tank, by taking its estimate off the controller's demand.

The estimator is told the command after that correction, so on the nominal plant it does not see its own action.
The loop keeps its poles and its response to the setpoints, and only the error of the estimate acts on the tanks.
"""

import sys
from pathlib import Path

import control as ct
import numpy as np

# The examples are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_fde as fde
from examples import tank
from examples.studies import command_line, panels, parse

BAND = (0, 0.02)
TIME = np.arange(2400) * tank.PERIOD
ONSET = 400.0
FAULT = (0.5 * np.sin(0.008 * (TIME - ONSET)) - 0.5 * np.sin(0.018 * (TIME - ONSET))) * (TIME >= ONSET)


def design():
    return fde.FaultEstimationFilter(tank.model(), BAND, max_error=0.1, order=3)


def plain_loop(plant):
    return tank.close_loop(plant, tank.controller())


def tolerant_loop(plant, estimator):
    demands = ["demand1", "demand2"]
    corrections = [
        ct.summing_junction([demand, f"-{estimate}"], pump, dt=tank.PERIOD)
        for demand, estimate, pump in zip(demands, estimator.output_labels, tank.PUMPS, strict=True)
    ]
    return tank.close_loop(plant, tank.controller(demands), estimator, *corrections)


def run(loop, seed=0):
    """Return the response, and the true levels' distance from their setpoints of zero, without sensor noise."""
    response = tank.simulate(loop, TIME, seed, fault_pump1=FAULT)
    return response, response.y[:2] - tank.NOISE * response.u[-2:]


def rms(errors):
    return np.sqrt(np.mean(errors[:, TIME >= ONSET] ** 2))


def main(arguments=None):
    folder = parse(command_line(__doc__), arguments).folder
    estimator = design()
    _, plain = run(plain_loop(estimator.model))
    response, tolerant = run(tolerant_loop(estimator.model, estimator))
    print(estimator.performance)
    print(f"RMS tracking error with PI alone:   {rms(plain):.4f} V")
    print(
        f"and with the estimate fed back:     {rms(tolerant):.4f} V, {rms(plain) / rms(tolerant):.1f} times less"
    )

    axes = panels("Quadruple tank: a pump fault, cancelled by its estimate", rows=2)[:, 0]
    axes[0].plot(TIME, response.outputs["estimate_fault_pump1"], lw=1, label="estimate")
    axes[0].plot(TIME, FAULT, "k--", lw=1, label="fault")
    axes[0].set(ylabel="Fault of pump 1 [V]")
    axes[1].plot(TIME, plain[0], color="tab:gray", label="PI alone")
    axes[1].plot(TIME, tolerant[0], label="with the estimate")
    axes[1].set(xlabel="Time [s]", ylabel="Error of level 1 [V]", xlim=TIME[[0, -1]])
    for ax in axes:
        ax.legend(loc="upper left", fontsize="small")
    axes[0].figure.savefig(folder / "tank_fault_tolerance.png", dpi=120)
    print(f"Wrote {folder / 'tank_fault_tolerance.png'}")


if __name__ == "__main__":
    main()
