"""The default estimator, beside the least noise at the same error, or beside another version's default."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import control as ct
import numpy as np

import control_fde as fde

from . import cases


def plants():
    """Return the models and their bands, by name: sampled, and in continuous time."""
    valve = fde.FaultModel(ct.tf([2], [5, 6, 1]), actuator_faults=0, sensor_noise=0.01)
    found = {"readme": (valve.sample(0.1), [(0, 0.5)]), "readme, continuous": (valve, [(0, 0.5)])}
    for name in ("turbine", "process", "sensor", "all"):
        study = fde.examples.scenario(name)
        found[f"example {name}"] = study.model, study.bands
    for name in cases.WITH_BANDS if cases.FOLDER.is_dir() else ():
        case = cases.load(name)
        found |= {name: (case.model, case.bands), f"{name}, continuous": (case.continuous, case.bands)}
    return found


def timed(model, bands):
    """Return the default estimator, the seconds that it took, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        estimator = fde.FaultEstimationFilter(model, bands)
        return estimator, time.process_time() - start, [str(warning.message) for warning in caught]


def step_errors(estimator, top):
    """Return how far the estimate of a unit step is off after 100 / top and in the end, by simulating the plant."""
    model, late, last = estimator.model, 0.0, 0.0
    t = np.arange(0, 500 / top, model.dt or 0.1 / top)
    for fault, wanted in zip(model.faults, np.eye(len(model.faults)), strict=True):
        plant = ct.ss(*ct.ssdata(model.plant[:, fault]), model.dt)
        wired = ct.series(plant, estimator[:, : len(model.outputs)])
        errors = np.abs(np.asarray(ct.step_response(wired, t, squeeze=False).outputs)[:, 0].T - wanted)
        late, last = max(late, errors[t >= 100 / top].max()), max(last, errors[-1].max())
    return late, last


def _baseline(folder, name):
    """Return the noise gain, the error and the seconds of the default of the package in another folder."""
    # The folder comes first on the path for the package, and this checkout supplies the benchmark.
    code = f"import sys, control_fde; sys.path[0] = {str(Path(__file__).parents[1])!r}; "
    code += "from benchmarks.default_estimator import main; main()"
    command = [sys.executable, "-c", code, "--raw", name]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="plants, by default all")
    parser.add_argument("--baseline", help="a checkout of another version, to compare noise and time with")
    parser.add_argument(
        "--raw", action="store_true", help="print one plant's noise, error and seconds as JSON"
    )
    arguments, known = parser.parse_args(), plants()
    # The first design loads the solvers.
    fde.FaultDetectionFilter(*known["readme"], poles=[0.9], method="gkyp")
    if arguments.raw:
        estimator, seconds, _ = timed(*known[arguments.names[0]])
        print(json.dumps([estimator.performance.noise_gain, estimator.performance.estimation_error, seconds]))
        return
    columns = (
        "order",
        "error",
        "floors",
        "settling",
        "step late",
        "step end",
        "overshoot",
        "s",
        "noise ×",
        "time ×",
    )
    print(f"{'':<32}" + "".join(f"{column:>10}" for column in columns) + "  method")
    for name in arguments.names or known:
        model, bands = known[name]
        (estimator, seconds, warned), top = timed(model, bands), bands[-1][1]
        p = estimator.performance
        cells = [estimator.order, f"{p.estimation_error:.1%}", f"{p.noise_gain / p.noise_floor:.1f}"]
        cells.append(f"{p.settling_time * top:.1f}/top")
        steps = [*(f"{error:.0e}" for error in step_errors(estimator, top)), f"{p.overshoot:.0%}"]
        cells += [*(steps if bands[0][0] == 0 else ["", "", ""]), f"{seconds:.1f}"]
        if arguments.baseline:
            noise, _, took = _baseline(arguments.baseline, name)
            cells += [f"{p.noise_gain / noise:.2f}", f"{seconds / took:.2f}"]
        elif p.estimation_error <= 0.1:
            least = fde.FaultEstimationFilter(model, bands, max_error=0.1, method="sampled")
            cells.append(f"{p.noise_gain / least.performance.noise_gain:.2f}")
        row = "".join(f"{cell:>10}" for cell in cells)
        print(f"{name:<32}{row:<100}  {estimator.method}", *(f"\n    {text}" for text in warned), flush=True)


if __name__ == "__main__":
    main()
