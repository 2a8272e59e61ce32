"""Estimate a valve fault on a hydraulic turbine that has no stable inverse.

This is the first study of Dong, Pan, Pequito and Mohajerin Esfahani, "Robust Multivariate Detection and
Estimation with Fault Frequency Content Information": no noise, and no delay allowed.
"""

import sys
from pathlib import Path

import numpy as np

# The rivals are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks import rivals
from control_fde.examples import scenario
from examples import studies
from examples.studies import draw, panels, save

SETTLED = 30
# The sizes of the fault that the rivals are tuned for. Large ones suit a run without noise.
SIZES = (0.1, 1, 10, 100, 1000)
# The paper's lower bound comes from these six frequencies, which stop just short of the band's edge.
FREQUENCIES = np.linspace(0, 1.9, 6)


def compare_methods(study, folder):
    filters = studies.paper_estimators(study.model, study.bands, 0, FREQUENCIES, studies.ROUNDS)
    record, candidates = study.simulate(noise=False), studies.rival_estimators(study, SIZES)
    scores, estimates = studies.compare("without noise", study, record, filters, candidates, SETTLED)
    fault = study.faults[0]
    estimates = {label: rows[0] for label, rows in studies.drawn(estimates).items()}
    errors = {label: estimate - fault for label, estimate in estimates.items()}

    axes = panels("Turbine: the valve fault and its estimates")
    draw(axes[0, 0], study.time, estimates, xlabel="Time [s]", ylabel="Valve fault [valve units]")
    axes[0, 0].plot(study.time, fault, "k", label="Fault")
    axes[0, 0].set_ylim(-0.2, 0.2)
    save(axes, folder / "turbine_estimates.png")

    axes = panels("Turbine: errors of the estimates")
    draw(axes[0, 0], study.time, errors, xlabel="Time [s]", ylabel="Error [valve units]", ylim=(-0.06, 0.06))
    save(axes, folder / "turbine_errors.png")
    return filters, scores


def compare_degrees(study, folder):
    y, u = study.simulate(noise=False)
    errors = {}
    print("A higher degree buys accuracy with noise:")
    for degree in (3, 4, 5, 6):
        filt = studies.design(study.model, study.bands, degree=degree)
        worst, noise = filt.performance.estimation_error, filt.performance.noise_gain
        error = np.abs(rivals.respond(filt, y, u) - study.faults)[0]
        rms = np.linalg.norm(error[SETTLED:]) / np.linalg.norm(study.faults[0, SETTLED:])
        print(f"  degree {degree}: error at most {worst:.1%}, RMS error {rms:.1%}, noise gain {noise:.3g}")
        errors[f"control_fde, degree {degree}"] = error

    axes = panels("Turbine: error against the degree of the numerator")
    draw(axes[0, 0], study.time, errors, xlabel="Time [s]", ylabel="Absolute error [valve units]")
    axes[0, 0].set(yscale="log", ylim=(1e-5, 10))
    save(axes, folder / "turbine_error_against_degree.png")


def main(arguments=None):
    folder, study = studies.parse(studies.command_line(__doc__), arguments).folder, scenario("turbine")
    compare_methods(study, folder)
    compare_degrees(study, folder)


if __name__ == "__main__":
    main()
