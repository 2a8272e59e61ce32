"""Switch the quadruple tank's controller to a model of the levels while a level sensor is in alarm.

A sensor that reads high makes the PI loop drain its tank. The monitor is a block of the same `interconnect` as the
plant and the controller, and its alarm works the switch.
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

TIME = np.arange(700) * tank.PERIOD
ONSET, END, OFFSET = 300.0, 550.0, 0.4  # s, s and V
FAULT = OFFSET * ((TIME >= ONSET) & (TIME < END))
SETPOINT = 0.5 * (TIME >= 20)
MODELLED, USED = ["modelled1", "modelled2"], ["used1", "used2"]


def design():
    model = fde.FaultModel(tank.linearised(), sensor_faults="level1", sensor_noise=tank.NOISE)
    return fde.FaultDetectionFilter(model.sample(tank.PERIOD), (0, 0.3), poles=[0.7])


def switching_blocks(detector):
    """Return the monitor, a model of the levels, the switch between the two sources, and the controller."""
    guard = detector.monitor(false_alarm_rate=1e-9, window=3).to_iosys("guard")
    twin = ct.ss(tank.linearised().sample(tank.PERIOD), inputs=tank.PUMPS, outputs=MODELLED, name="twin")
    switch = ct.nlsys(
        None,
        lambda t, x, u, params: u[3:] if u[0] else u[1:3],
        inputs=["alarm", *tank.LEVELS, *MODELLED],
        outputs=USED,
        dt=tank.PERIOD,
        name="switch",
    )
    return guard, twin, switch, ct.ss(tank.controller(), inputs=tank.SETPOINTS + USED, name="controller")


def run(model, *blocks, seed=0):
    """Return the loop's response, and the true level of the first tank."""
    loop = tank.close_loop(model, *blocks)
    response = tank.simulate(loop, TIME, seed, setpoint1=SETPOINT, fault_level1=FAULT)
    return response, response.y[0] - FAULT - tank.NOISE * response.u[-2]


def worst_error(level):
    return np.abs(level - SETPOINT)[TIME >= ONSET].max()


def main(arguments=None):
    folder = parse(command_line(__doc__), arguments).folder
    detector = design()
    _, plain = run(detector.model, tank.controller())
    response, switched = run(detector.model, *switching_blocks(detector))
    alarm = response.outputs["alarm"] > 0
    print(f"The sensor reads {OFFSET} V high from {ONSET:g} s to {END:g} s.")
    print(f"The controller is switched from {TIME[alarm][0]:g} s to {TIME[alarm][-1]:g} s.")
    print(
        f"Largest error of the level: {worst_error(plain):.3f} V with PI alone, {worst_error(switched):.3f} V now"
    )

    axes = panels("Quadruple tank: an alarm switches the controller off a bad sensor", rows=2)[:, 0]
    axes[0].plot(TIME, plain, color="tab:gray", label="PI alone")
    axes[0].plot(TIME, switched, label="with the switch")
    axes[0].plot(TIME, SETPOINT, "k--", lw=1, label="setpoint")
    axes[0].set(ylabel="True level 1 [V]")
    axes[0].legend(loc="lower right", fontsize="small")
    axes[1].step(TIME, alarm, color="tab:red", where="post")
    axes[1].set(xlabel="Time [s]", ylabel="Alarm", yticks=[0, 1], xlim=TIME[[0, -1]])
    axes[0].figure.savefig(folder / "tank_switching.png", dpi=120)
    print(f"Wrote {folder / 'tank_switching.png'}")


if __name__ == "__main__":
    main()
