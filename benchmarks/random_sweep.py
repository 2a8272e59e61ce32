"""Design both filters for random plants, and check every result by another route."""

import argparse
import time
import warnings
from collections import Counter

import numpy as np
import scipy.linalg as sl

import control_fde as fde

from .independent import discrepancies, response
from .plants import random_plant


def truly_infeasible(model, bands):
    """Say whether some mix of faults equals one of disturbances, judged on the plant's own matrices."""
    plant, edges = model.plant, np.ravel(bands)
    first = len(model.controls)
    d, both = (slice(first, first + len(model.disturbances) + k) for k in (0, len(model.faults)))
    G = response(plant, np.array([0.77 * edges.max()]))[0]
    if np.linalg.matrix_rank(G[:, both], rtol=1e-9) < np.linalg.matrix_rank(G[:, d], rtol=1e-9) + len(
        model.faults
    ):
        return True
    # Otherwise the system pencil must lose rank at an edge of a band, beyond what the disturbances alone lose.
    for omega in edges:
        q = np.exp(1j * omega * plant.dt) if plant.dt else 1j * omega
        pencil = np.block([[plant.A - q * np.eye(plant.nstates), plant.B], [plant.C, plant.D]])
        without = np.hstack([pencil[:, : plant.nstates], pencil[:, plant.nstates :][:, d]])
        faults = pencil[:, plant.nstates :][:, d.stop : both.stop]
        seen = sl.null_space(without.conj().T, rcond=1e-12).conj().T @ faults
        if np.linalg.matrix_rank(seen, tol=1e-9 * np.linalg.norm(faults)) < len(model.faults):
            return True
    return False


def trial(design, model, bands, **keywords):
    """Return "verified", "infeasible", or what went wrong, and the filter."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fde.DesignWarning)
            filt = design(model, bands, **keywords)
    except fde.InfeasibleDesignError as error:
        return "infeasible" if truly_infeasible(model, bands) else f"wrongly refused: {error}", None
    except fde.SolverError as error:
        return f"solver failure: {error}", None
    errors, leakage = discrepancies(filt)
    if max(errors.values()) > 1e-3 or leakage > 1e-7:
        return f"wrong figure: {errors}, leakage {leakage:.1e}", filt
    return "verified", filt


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "STOP"))
    parser.add_argument("--only", choices=("detector", "estimator"))
    arguments = parser.parse_args()
    designs = {
        "detector": (fde.FaultDetectionFilter, {}),
        "estimator": (fde.FaultEstimationFilter, {"delay": "auto"}),
    }
    for name, (design, keywords) in designs.items():
        if arguments.only not in (None, name):
            continue
        verdicts, methods, times, figures = Counter(), Counter(), [], []
        for seed in range(*arguments.seeds):
            start = time.process_time()
            verdict, filt = trial(design, *random_plant(seed), **keywords)
            times.append(time.process_time() - start)
            verdicts[verdict.split(":")[0]] += 1
            if verdict == "verified":
                p = filt.performance
                methods[str(filt.method)] += 1
                figures.append(p.snr >= p.snr_ceiling / 2 if p.snr_ceiling else p.estimation_error <= 0.1)
            elif verdict != "infeasible":
                print(f"seed {seed}: {verdict}", flush=True)
        aim = "half of the ceiling" if name == "detector" else "an error of 10%"
        print(f"{name}: {dict(verdicts)}; {sum(figures)} reach {aim}")
        print(f"  methods: {dict(methods)}")
        print(f"  seconds with the check: median {np.median(times):.1f}, longest {max(times):.1f}")


if __name__ == "__main__":
    main()
