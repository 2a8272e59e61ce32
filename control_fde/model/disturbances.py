"""Disturbances that are attenuated in their bands instead of being decoupled."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..arguments import indices
from ..lti.bands import Band, Bands, inside, merge, read_bands
from .fault_model import FaultModel, plant_inputs_of, system_of


def read_disturbance_bands(given: Any, model: FaultModel, units: str) -> dict[str, Bands]:
    """Check `disturbance_bands`, and return it by label and in rad/s. An index counts the plant's inputs."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(
            f"disturbance_bands must map each disturbance to its bands, as in {{'d': (0, 1)}}, not {given!r}"
        )
    checked: dict[str, Bands] = {}
    for key, bands in given.items():
        for index in indices(key, plant_inputs_of(model), "disturbance_bands", "input"):
            label = plant_inputs_of(model)[index]
            if label not in model.disturbances or label in checked:
                raise ValueError(
                    f"disturbance_bands names {label!r}, which is no disturbance or is named twice; "
                    f"the disturbances are {list(model.disturbances)}"
                )
            name = f"disturbance_bands[{key!r}]"
            checked[label] = read_bands(bands, system_of(model).time, units, name, unbounded=True)
    return checked


def acting_together(disturbance_bands: Mapping[str, Bands]) -> dict[tuple[str, ...], Bands]:
    """Split the frequencies by the set of disturbances that act at them."""
    edges = sorted({edge for bands in disturbance_bands.values() for band in bands for edge in band})
    groups: dict[tuple[str, ...], list[Band]] = {}
    for low, high in [*pairwise(edges), *zip(edges, edges, strict=True)]:
        middle = np.array([(low + high) / 2])
        acting = tuple(label for label, bands in disturbance_bands.items() if inside(middle, bands)[0])
        if acting:
            groups.setdefault(acting, []).append((low, high))
    return {labels: merge(bands) for labels, bands in groups.items()}
