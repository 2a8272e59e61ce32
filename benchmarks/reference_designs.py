"""The designs whose optimum is known, by the sampled method and by the LMIs.

Run with `python -m benchmarks.reference_designs`. It prints a reST table of values, gaps and CPU times.
"""

import argparse
import time
from dataclasses import dataclass
from unittest import mock

import control_fde as fde
from control_fde import examples
from control_fde.solvers import interior_point
from control_fde.solvers.picos_solver import Picos

from .tables import print_table

METHODS = ("sampled", "gkyp")


@dataclass(frozen=True)
class Reference:
    """A strictly proper polynomial filter with fixed poles, whose best SNR or cost is unique."""

    scenario: str
    keywords: dict
    value: float

    @property
    def detector(self):
        return "beta" not in self.keywords

    @property
    def name(self):
        poles, keywords = self.keywords["poles"], self.keywords
        trade = [f"{word} {keywords[word]}" for word in ("beta", "delay") if word in keywords]
        return ", ".join([self.scenario, f"{len(poles)} poles", *trade])

    def design(self, **method):
        study = examples.scenario(self.scenario)
        kind = fde.FaultDetectionFilter if self.detector else fde.FaultEstimationFilter
        return kind(study.model, study.bands, structure="polynomial", **self.keywords, **method)

    def figure(self, filt):
        figures = filt.performance
        if self.detector:
            return figures.snr
        beta = self.keywords["beta"]
        return beta * figures.noise_gain**2 + (1 - beta) * figures.estimation_error**2


REFERENCES = [
    Reference("turbine", {"poles": [0.1] * 5, "beta": 0}, 0.064168),
    Reference("turbine", {"poles": [0.1] * 6, "beta": 0}, 0.004056),
    Reference("turbine", {"poles": [0.1] * 7, "beta": 0}, 0.0002086),
    Reference("all", {"poles": [0.1] * 5, "beta": 0}, 0.12196),
    Reference("all", {"poles": [0.1] * 5, "beta": 0.1}, 0.76209),
    Reference("all", {"poles": [0.1] * 5, "beta": 0.1, "delay": 3}, 0.08284),
    Reference("process", {"poles": [0.5] * 3}, 11.547),
    Reference("sensor", {"poles": [0.5] * 3}, 472.73),
]


def timed(design, *arguments, repeats=1, **keywords):
    """Return a design and the least CPU time that it took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        filt = design(*arguments, **keywords)
        times.append(time.process_time() - start)
    return filt, min(times)


def compare_solvers():
    """Record the sampled problems of a default design, and solve them all again with each solver."""
    study = examples.scenario("process")
    with mock.patch.object(interior_point, "solve", wraps=interior_point.solve) as spy:
        fde.FaultDetectionFilter(study.model, study.bands, method="sampled")
    own, other = (
        sum(timed(solve, *call.args)[1] for call in spy.call_args_list)
        for solve in (interior_point.solve, Picos("cvxopt"))
    )
    print(
        f"The default detector of the process faults solves {spy.call_count} sampled problems: in {own:.2f} s "
        f"with the built-in solver, and in {other:.1f} s, or {other / own:.0f} times that, with PICOS and CVXOPT."
    )


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--repeats", type=int, default=3, help="each time is the least of these (%(default)s)"
    )
    repeats = max(parser.parse_args(arguments).repeats, 1)
    # The first LMI also imports PICOS.
    REFERENCES[0].design(method="gkyp")
    rows = {reference.name: [f"{reference.value:g}"] for reference in REFERENCES}
    for reference in REFERENCES:
        for method in METHODS:
            filt, seconds = timed(reference.design, repeats=repeats, method=method)
            rows[reference.name] += (
                f"{reference.figure(filt):.5g}",
                f"{filt.performance.gap:.0e}",
                f"{seconds:.2f}",
            )
    header = ["Design", "Reference", *(cell for method in METHODS for cell in (method, "Gap", "Time [s]"))]
    print_table("Known optima", header, rows)
    compare_solvers()


if __name__ == "__main__":
    main(None)
