"""How often the 95% band of the diagnoser's estimate holds the true fault, from the onset on."""

from collections import defaultdict
from itertools import cycle, product

import numpy as np

import control_fde as fde

from .diagnoser_trials import ONSET, fault_signals, least_sizes
from .least_fault import plants
from .operation import Operation
from .tables import print_table

# Multiples of the least fault that is found in 100 samples.
SIZES = (3, 30, 1000)
# The largest plants, which are left out to save time.
LEFT_OUT = ("boeing767_flutter", "three_area_all", "three_area_process", "all", "process")


def trials(model, bands):
    """Yield the shape, the size, and the shares of the samples that the band holds, for a fault and for the others."""
    rng, operation = np.random.default_rng(0), Operation(model)
    diagnosers = fde.Diagnoser(model, bands), fde.Diagnoser(model)
    least, labels = least_sizes(diagnosers[0]), cycle(model.faults)
    for diagnoser, size in product(diagnosers, SIZES):
        label = next(labels)
        own = np.equal(model.faults, label)
        for shape, signal in fault_signals(bands, model.dt, rng).items():
            fault = size * least[label] * signal
            response, true = (
                diagnoser.run(*operation.log(len(fault), rng, {label: fault})),
                np.outer(own, fault),
            )
            held = ((response.lower <= true) & (true <= response.upper))[:, ONSET:].mean(axis=1)
            yield shape, size, held[own], held[~own]


def main():
    shares = defaultdict(lambda: defaultdict(list))
    for name, (model, bands) in plants().items():
        if name in LEFT_OUT:
            continue
        for shape, size, own, others in trials(model, bands):
            shares[shape][size] += list(own)
            shares["another, absent fault"][size] += list(others)
    rows = {
        shape: [f"{np.mean(x):.1%} / {np.min(x):.0%}" for x in own.values()] for shape, own in shares.items()
    }
    header = ["Fault", *(f"{size} times the least" for size in SIZES)]
    print_table("Samples within the band: mean / worst log", header, rows)


if __name__ == "__main__":
    main()
