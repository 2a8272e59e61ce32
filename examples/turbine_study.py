"""Estimate a valve fault on a hydraulic turbine that has no stable inverse.

This is the first study of Dong, Pan, Pequito and Mohajerin Esfahani, "Robust Multivariate Detection and
Estimation with Fault Frequency Content Information": no noise, and no delay allowed.
"""

import sys
from pathlib import Path

import numpy as np

# The rivals are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_fde as fde
from benchmarks import rivals
from control_fde.examples import scenario
from examples.studies import draw, figure_folder, panels, save

SETTLED = 30


def design(study, degree, **keywords):
    """Design the paper's filter: a numerator of this degree over (q − 0.1)^(degree + 1), blind to noise."""
    poles = [0.1] * (degree + 1)
    return fde.FaultEstimationFilter(
        study.model, study.bands, structure="polynomial", poles=poles, beta=0, **keywords
    )


def compare_methods(study, folder):
    # The paper's lower bound comes from these six frequencies, which stop just short of the band's edge.
    relaxed = design(study, 4, method="sampled", frequencies=np.linspace(0, 1.9, 6))
    exact = design(study, 4)
    print("Squared error over the band, which the paper puts between 0.0534 and 0.0764:")
    print(f"  lower bound from six frequencies  {relaxed.bounds[0]:.4f}")
    print(f"  optimum                           {exact.performance.estimation_error**2:.4f}")

    filters = {
        "control_fde, whole band": exact,
        "control_fde, six frequencies": relaxed,
        "Unknown-input observer": rivals.unknown_input_estimator(study.model, rivals.random_walk(10, 2)),
        "Least squares": rivals.least_squares_estimator(study.model, 20, delay=0, smoothing=0.1),
        "Inversion": rivals.inversion_estimator(study.model),
    }
    y, u = study.simulate(noise=False)
    fault = study.faults[0]
    estimates = {label: rivals.respond(filt, y, u)[0] for label, filt in filters.items()}
    errors = {label: estimate - fault for label, estimate in estimates.items()}
    print("RMS error, relative to the fault:")
    for label, error in errors.items():
        print(f"  {label:<34}{np.linalg.norm(error[SETTLED:]) / np.linalg.norm(fault[SETTLED:]):.1%}")

    axes = panels("Turbine: the valve fault and its estimates")
    draw(axes[0, 0], study.time, estimates, xlabel="Time [s]", ylabel="Valve fault [valve units]")
    axes[0, 0].plot(study.time, fault, "k", label="Fault")
    axes[0, 0].set_ylim(-0.2, 0.2)
    save(axes, folder / "turbine_estimates.png")

    axes = panels("Turbine: errors of the estimates")
    draw(axes[0, 0], study.time, errors, xlabel="Time [s]", ylabel="Error [valve units]", ylim=(-0.06, 0.06))
    save(axes, folder / "turbine_errors.png")


def compare_degrees(study, folder):
    y, u = study.simulate(noise=False)
    errors = {}
    print("A higher degree buys accuracy with noise:")
    for degree in (3, 4, 5, 6):
        filt = design(study, degree)
        worst, noise = filt.performance.estimation_error, filt.performance.noise_gain
        print(f"  degree {degree}: error at most {worst:.1%}, noise gain {noise:.3g}")
        error = np.abs(rivals.respond(filt, y, u) - study.faults)[0]
        errors[f"control_fde, degree {degree}"] = error

    axes = panels("Turbine: error against the degree of the numerator")
    draw(axes[0, 0], study.time, errors, xlabel="Time [s]", ylabel="Absolute error [valve units]")
    axes[0, 0].set(yscale="log", ylim=(1e-5, 10))
    save(axes, folder / "turbine_error_against_degree.png")


def main(arguments=None):
    folder, study = figure_folder(__doc__, arguments), scenario("turbine")
    compare_methods(study, folder)
    compare_degrees(study, folder)


if __name__ == "__main__":
    main()
