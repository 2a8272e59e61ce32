"""The choice of sensors: against `analyze` on every set, and its time among 40 candidates."""

import time
from itertools import combinations
from math import comb

import control as ct
import numpy as np

import control_fde as fde

from .tables import print_table


def rod(cells):
    """A heated rod with a candidate thermometer in each cell, three hot spots and an unknown draught."""
    A = cells**2 / 100 * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)) - 0.05 * np.eye(cells)
    B = np.eye(cells)[:, (cells * np.array([0.0, 0.2, 0.55, 0.85, 0.4])).astype(int)]
    noise = 0.1 + 0.05 * np.sin(np.arange(cells))
    return ct.ss(A, B, np.eye(cells), 0), {"faults": [1, 2, 3], "disturbances": 4}, noise, (0, 0.2)


def beam(places):
    """Ten lightly damped modes of a beam, with three faulty forces and a candidate gauge at each place."""
    modes = np.arange(1, 11)
    A = np.block([[np.zeros((10, 10)), np.eye(10)], [-np.diag(modes**4.0), -0.02 * np.diag(modes**2)]])
    B = np.vstack([np.zeros((10, 3)), np.sin(np.pi * np.outer(modes, [0.17, 0.46, 0.78]))])
    C = np.sin(np.pi * np.outer(np.linspace(0.03, 0.96, places), modes))
    return ct.ss(A, B, np.hstack([C, 0 * C]), 0), {"faults": [0, 1, 2]}, np.full(places, 1e-3), (0, 40)


def random_plant(outputs, seed=0, states=12):
    """A sampled plant that may be unstable, with two faults, a disturbance and process noise."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 0.9 * np.eye(states)
    B, C = (
        rng.normal(size=(states, 5)),
        rng.normal(size=(outputs, states)) * (rng.random((outputs, states)) < 0.4),
    )
    roles = {"faults": [1, 2], "disturbances": 3, "noise": 4}
    return (
        ct.ss(A, B * [1, 1, 1, 1, 0.05], C, 0).sample(0.1),
        roles,
        rng.uniform(0.05, 0.3, outputs),
        (0, 1.5),
    )


def brute_force(plant, roles, noise, bands, count, required=(), isolate=False):
    """Return the ceiling and the labels of every set that serves, the best first, from `analyze` alone."""
    found = []
    for rows in map(list, combinations(range(plant.noutputs), count)):
        part, own = ct.ss(plant.A, plant.B, plant.C[rows], plant.D[rows], plant.dt), noise[rows]
        if not set(required) <= set(rows):
            continue
        report = fde.analyze(part, bands, sensor_noise=own, **roles)
        pairs = combinations(roles["faults"] if isolate else (), 2)
        if all(report.detectable) and all(
            fde.analyze(part, bands, sensor_noise=own, **roles | {"faults": pair}).jointly_detectable
            for pair in pairs
        ):
            found.append((report.snr_ceiling_each, tuple(plant.output_labels[i] for i in rows)))
    return sorted(found, reverse=True)


def placed(plant, roles, noise, bands, count, **keywords):
    return fde.place_sensors(plant, bands, count, sensor_noise=noise, **roles, **keywords)


def main():
    cells = {}
    for name, build in {"rod": rod, "beam": beam, "random": random_plant}.items():
        row = []
        for isolate in (False, True):
            best, result = (
                brute_force(*build(8), 4, isolate=isolate)[:5],
                placed(*build(8), 4, isolate=isolate),
            )
            same = np.allclose(result.snr_ceilings, [ceiling for ceiling, _ in best], rtol=1e-5, atol=0)
            row.append("same" if same else "DIFFERENT")
        for count, candidates, isolate in ((4, 40, False), (4, 40, True), (8, 60, False)):
            start = time.process_time()
            result = placed(*build(candidates), count, isolate=isolate)
            row.append(f"{time.process_time() - start:.1f} s, {'proven' if result.proven else 'not proven'}")
        cells[name] = row
    header = ["Plant", "4 of 8", "Isolating", "4 of 40", "Isolating", "8 of 60"]
    print_table(f"Against brute force, and among {comb(40, 4):,} and {comb(60, 8):,} sets", header, cells)


if __name__ == "__main__":
    main()
