"""How closely the C in single precision follows Python, under large controls and loads.

Run with `python -m benchmarks.single_precision`. It needs a C compiler.
"""

import subprocess
import tempfile
from pathlib import Path

import control as ct
import numpy as np
from scipy import signal

import control_fde as fde

SAMPLES = 20_000
WARNINGS = ["-Wall", "-Wextra", "-Wdouble-promotion", "-Wshadow", "-Wconversion", "-pedantic", "-Werror"]
FLAGS = ["-std=c99", "-O1", *WARNINGS]

# Reads samples from its input, and writes the outputs, what the step returned and the size of the state.
PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "unit.h"
#include "unit.h"

int main(void)
{
    static unit_state state;
    REAL in[unit_NINPUTS], out[unit_NOUTPUTS + 2] = {0};
    memset(&state, 0x55, sizeof state);
    unit_init(&state);
    out[unit_NOUTPUTS + 1] = (REAL)sizeof state;
    while (fread(in, sizeof in, 1, stdin) == 1) {
        RESULT unit_step(&state, in, out);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


def compiled(exported, precision, folder):
    """Return the function from (signals, samples) to the rows that the program writes."""
    result = "" if isinstance(exported, ct.StateSpace) else "out[unit_NOUTPUTS] = (REAL)"
    (folder / "unit.h").write_text(exported.to_c("unit", precision), encoding="ascii")
    (folder / "main.c").write_text(PROGRAM.replace("RESULT", result).replace("REAL", precision))
    build = subprocess.run(
        ["cc", *FLAGS, "main.c", "-o", "main", "-lm"], cwd=folder, capture_output=True, text=True
    )
    assert (build.returncode, build.stderr) == (0, ""), build.stderr
    dtype = {"float": np.float32, "double": np.float64}[precision]

    def run(signals):
        samples = signals.T.astype(dtype).tobytes()
        done = subprocess.run([folder / "main"], input=samples, capture_output=True, check=True)
        return np.frombuffer(done.stdout, dtype).reshape(signals.shape[1], -1).T

    return run


def manoeuvres(model, size, samples=SAMPLES, seed=0):
    """Return y and u under steps and waves in the controls and loads that move the outputs by `size` noise deviations.

    Each fault comes and goes, at a size that is hard to see.
    """
    rng, plant, known = np.random.default_rng(seed), model.plant, len(model.controls + model.disturbances)

    def response(inputs):
        return signal.dlsim((*ct.ssdata(plant), 1), inputs.T)[1].T

    moves, rest = np.zeros((2, plant.ninputs, samples))
    moves[:known] = np.repeat(rng.uniform(-1, 1, (known, samples // 500)), 500, axis=1)
    moves[:known] += 0.3 * np.sin(np.outer(rng.uniform(0.01, 0.1, known), np.arange(samples)))
    rest[-len(model.noise) :] = rng.standard_normal((len(model.noise), samples))
    moved, noise = response(moves), response(rest)
    scale = size / np.max(np.abs(moved).max(axis=1) / noise.std(axis=1))
    for i in range(len(model.faults)):
        fault = np.zeros_like(rest)
        fault[known + i] = np.arange(samples) // 500 % (2 * len(model.faults)) == 2 * i + 1
        effect = response(fault)
        noise = noise + 3 * effect / np.max(np.abs(effect).max(axis=1) / noise.std(axis=1))
    return np.vstack([scale * moved + noise, scale * moves[: len(model.controls)]])


def watchers():
    probes = ["top", "middle", "bottom"]
    oven = ct.ss(-0.01, [[0.01, -0.01]], [[1], [1], [1]], 0, inputs=["heater", "load"], outputs=probes)
    oven = fde.FaultModel(oven, disturbances="load", sensor_faults=probes, sensor_noise=0.1).sample(1.0)
    servo = ct.tf(1, [1, 0.5, 0], inputs="torque", outputs="angle")
    servo = fde.FaultModel(servo, actuator_faults="torque", sensor_noise=1e-3).sample(0.01)
    turbine, grid = fde.examples.scenario("turbine"), fde.examples.scenario("process")
    for title, model, bands, kind in [
        ("turbine", turbine.model, turbine.bands, fde.FaultDetectionFilter),
        ("power system", grid.model, grid.bands, fde.FaultDetectionFilter),
        ("servo", servo, (0, 1), fde.FaultDetectionFilter),
        ("oven (a bank)", oven, (0, 0.02), fde.FaultIsolationFilter),
    ]:
        yield f"{title}, monitor", model, kind(model, bands).monitor()
        yield f"{title.split(' (')[0]}, diagnoser", model, fde.Diagnoser(model)


def main():
    print(
        f"Samples of {SAMPLES} at which the alarm differs, and the largest error as a share of the threshold"
    )
    for title, model, watcher in watchers():
        with tempfile.TemporaryDirectory() as folder:
            run, cells = compiled(watcher, "float", Path(folder)), []
            for size in (1e3, 1e4, 1e5):
                signals, split = manoeuvres(model, size), len(model.outputs)
                expected, found = watcher.run(signals[:split], signals[split:], resume=False), run(signals)
                error = np.abs(found[0] - expected.statistic).max() / expected.threshold
                differing, alarms = np.sum(found[-2] != expected.alarm), len(expected.alarm_intervals)
                cells.append(f"{size:.0e} deviations: {differing} ({alarms} alarms), {error:.0e}")
        print(f"{title:<26}{found[-1, 0]:6.0f} bytes   {'   '.join(cells)}")


if __name__ == "__main__":
    main()
