"""The convex design against the paper's alternation, for detectors of the same size on the power system.

Run with `python -m benchmarks.against_alternation`. It prints a reST table of SNRs and CPU times.
"""

import argparse
from statistics import median

import control_fde as fde
from control_fde import examples
from control_fde.lti.timebase import timebase
from control_fde.synthesis.search.starts import band_poles, plain_poles

from .reference_designs import timed
from .tables import print_table

ORDER, DECAY_RATE = 3, 0.3


def compare(name, seeds, rounds, repeats=3):
    """Return the rows of one case. The alternation counts with its best SNR, and the median time of its full runs."""
    study = examples.scenario(name)

    def design(**keywords):
        return fde.FaultDetectionFilter(
            study.model, study.bands, structure="polynomial", order=ORDER, decay_rate=DECAY_RATE, **keywords
        )

    runs = [timed(design, method="alternating", start=seed, max_iterations=rounds) for seed in range(seeds)]
    snrs, most = [filt.performance.snr for filt, _ in runs], max(len(filt.history) for filt, _ in runs)
    # A run that stalls stops early, and its time is not that of the rounds asked for.
    seconds = median(seconds for filt, seconds in runs if len(filt.history) == most)
    rows = {
        f"Alternation, {most - 1} rounds": [f"{min(snrs):.3g} to {max(snrs):.3g}", "", f"{seconds:.2f}", ""]
    }

    arguments = timebase(study.model.dt), tuple(study.bands), ORDER, DECAY_RATE
    for label, poles in {
        "Convex, the alternation's first poles": plain_poles(*arguments),
        "Convex, Chebyshev poles": band_poles(*arguments),
        "Convex, with the pole search": None,
    }.items():
        filt, own = timed(design, repeats=repeats, poles=poles)
        assert filt.nstates == runs[0][0].nstates
        snr = filt.performance.snr
        rows[label] = [f"{snr:.4g}", f"{snr / max(snrs):.2f}", f"{own:.2f}", f"1/{seconds / own:.0f}"]
    return rows


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="random starts of the alternation (%(default)s)")
    parser.add_argument("--rounds", type=int, default=20, help="its most rounds (%(default)s)")
    options = parser.parse_args(arguments)
    if min(options.seeds, options.rounds) < 1:
        parser.error("--seeds and --rounds must be at least 1")
    # The first LMI also imports PICOS.
    fde.FaultDetectionFilter(examples.turbine(), (0, 2), poles=[0.5], method="gkyp")
    header = ["Design", "SNR", "SNR ratio", "Time [s]", "Time ratio"]
    for name in ("process", "sensor"):
        print_table(f"The {name} faults", header, compare(name, options.seeds, options.rounds))


if __name__ == "__main__":
    main(None)
