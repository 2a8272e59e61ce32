"""Watch the pumps of the quadruple tank from beside its PI loop.

The integrators hide a weak pump from the levels, and the setpoint steps move every signal far more than the fault
does. The detector ignores the steps, and alarms on the fault.
"""

import sys
from pathlib import Path

import numpy as np

# The examples are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_fde as fde
from examples import tank
from examples.studies import command_line, panels, parse

BAND = (0, 0.05)
TIME = np.arange(1500) * tank.PERIOD
ONSET, LOSS = 1200.0, 0.15  # s, and V: a twentieth of the pump's 3 V


def design():
    return fde.FaultDetectionFilter(tank.model(), BAND, order=2)


def run(detector, loss=LOSS, seed=0):
    """Return the loop's response, and what a monitor makes of its levels and pump commands."""
    loop = tank.close_loop(detector.model, tank.controller(), detector)
    response = tank.simulate(
        loop, TIME, seed, fault_pump1=-loss * (TIME >= ONSET), **tank.setpoint_steps(TIME)
    )
    return response, detector.monitor(false_alarm_rate=1e-6).run(response)


def main(arguments=None):
    folder = parse(command_line(__doc__), arguments).folder
    detector = design()
    response, alarms = run(detector)
    print(detector.performance)
    print(f"Pump 1 loses {LOSS} V at {ONSET:g} s. Alarms, from and to: {alarms.alarm_intervals}")

    axes = panels("Quadruple tank: setpoint steps, then a weak pump", rows=3)[:, 0]
    for ax, labels, quantity in zip(axes, (tank.LEVELS, tank.PUMPS), ("Level", "Pump command"), strict=False):
        for label in labels:
            ax.plot(TIME, response.outputs[label], lw=1, label=label)
        ax.axvline(ONSET, color="k", ls=":", lw=1, label="fault begins")
        ax.set_ylabel(f"{quantity} [V]")
        ax.legend(loc="upper right", fontsize="small")
    alarms.plot(axes[2])
    axes[2].set_xlim(TIME[[0, -1]])
    axes[0].figure.savefig(folder / "tank_detection.png", dpi=120)
    print(f"Wrote {folder / 'tank_detection.png'}")


if __name__ == "__main__":
    main()
