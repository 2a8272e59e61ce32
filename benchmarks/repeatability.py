"""How far a searched design moves when rounding errors change: in the plant, or by other BLAS kernels."""

import argparse
import json
import os
import subprocess
import sys
import warnings

import control as ct
import numpy as np

import control_fde as fde

Detector, Estimator = fde.FaultDetectionFilter, fde.FaultEstimationFilter
KERNELS = ("Haswell", "Sandybridge", "Nehalem")
DESIGNS = {
    "turbine, order=5, beta=0": ("turbine", Estimator, {"order": 5, "beta": 0}),
    "turbine, order=8, beta=0": ("turbine", Estimator, {"order": 8, "beta": 0}),
    "turbine, estimator": ("turbine", Estimator, {}),
    "turbine, delay='auto'": ("turbine", Estimator, {"delay": "auto"}),
    "turbine, detector": ("turbine", Detector, {}),
    "turbine, order=10": ("turbine", Detector, {"order": 10}),
    "sensor, order=6, beta=0.5": ("sensor", Estimator, {"order": 6, "beta": 0.5}),
    "process, estimator": ("process", Estimator, {}),
    "process, detector": ("process", Detector, {}),
}


def nudged(model, seed):
    """Return the model with each entry of its matrices moved by a few rounding errors. The seed 0 moves nothing."""
    rng, plant = np.random.default_rng(seed), model.plant
    size = 4e-16 if seed else 0.0
    matrices = (M * (1 + size * rng.standard_normal(M.shape)) for M in (plant.A, plant.B, plant.C, plant.D))
    system = ct.ss(*matrices, plant.dt, inputs=plant.input_labels, outputs=plant.output_labels)
    roles = {role: list(getattr(model, role)) for role in ("controls", "disturbances", "faults", "noise")}
    return fde.FaultModel(system, **roles)


def figures(name, seed=0):
    """Return the order of a design, and the gain that it optimises."""
    scenario, kind, keywords = DESIGNS[name]
    study = fde.examples.scenario(scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fde.DesignWarning)
        filt = kind(nudged(study.model, seed), study.bands, method="sampled", **keywords)
    return filt.order, filt.bounds[kind is Estimator] ** 0.5


def _under(kernel, names):
    command = [sys.executable, "-m", "benchmarks.repeatability", "--raw", "--only", *names]
    environment = os.environ | {"OPENBLAS_CORETYPE": kernel}
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def _spread(results):
    orders, gains = np.transpose(results)
    return f"{gains.max() / gains.min() - 1:.1e}" + (" (order)" if np.ptp(orders) else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nudges", type=int, default=3)
    parser.add_argument("--kernels", nargs="*", default=KERNELS, help="values of OPENBLAS_CORETYPE")
    parser.add_argument("--only", nargs="+", default=list(DESIGNS), choices=list(DESIGNS), metavar="DESIGN")
    parser.add_argument("--raw", action="store_true", help="print the figures of the plain plants as JSON")
    arguments = parser.parse_args()
    if arguments.raw:
        print(json.dumps({name: figures(name) for name in arguments.only}))
        return
    kernels = [_under(kernel, arguments.only) for kernel in arguments.kernels]
    print(f"{'Relative spread of the gain':<30}{'gain':>12}{'nudges':>18}{'kernels':>18}")
    for name in arguments.only:
        results = [figures(name, seed) for seed in range(arguments.nudges + 1)]
        others = [results[0], *(kernel[name] for kernel in kernels)]
        print(f"{name:<30}{results[0][1]:>12.5g}{_spread(results):>18}{_spread(others):>18}", flush=True)


if __name__ == "__main__":
    main()
