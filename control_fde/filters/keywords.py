"""The keywords that the filter classes share: their documentation, and their reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..model.fault_model import KEYWORDS, FaultModel, as_model
from ..synthesis.settings import DEFAULTS, Settings, read_settings

#: The documentation of the keywords that the filters share.
COMMON_PARAMETERS = """units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`, `frequencies` and `disturbance_bands`. The default is rad/s.
    structure : {"auto", "observer", "polynomial"}, optional
        ``"observer"`` shapes the innovations of a Kalman filter and serves any plant; ``"auto"`` takes it.
        ``"polynomial"`` is the paper's N(q)/a(q), which has no poles but the shaping poles.
    order : int, optional
        The number of shaping poles. By default, the lowest that does well.
    poles : array_like, optional
        The shaping poles. By default they are optimised.
    decay_rate : float, optional
        Every pole of the filter decays at least this fast, in 1/s. By default, 1/200 of the width of the
        narrowest band, or less where the plant makes that costly.
    strictly_proper : bool, optional
        If True, the default, the filter has no feedthrough and so makes no algebraic loop.
    method : {"auto", "gkyp", "sampled", "alternating", "closed_form"}, optional
        How the bands are imposed: by the LMIs of the generalised KYP lemma, at sampled frequencies, by the
        paper's alternation, or (for an estimator) in the mean square. ``"auto"`` takes the LMIs wherever they are
        estimated to take seconds at most, and the sampled method otherwise or where they fail.
    frequencies : array_like, optional
        The frequencies of ``"sampled"`` and ``"closed_form"``. By default they are chosen and refined. With
        ``"alternating"`` and `poles`, the relaxation at these frequencies is the start and gives the bound.
    disturbance_bands : dict, optional
        Maps disturbances to their bands. These are attenuated there instead of being decoupled: the square of
        their gain joins the cost, so scale each so that its amplitude is about 1.
    tol : float, optional
        The relative gap between the bounds at which the design stops, 1e-3 by default.
    solver : str, optional
        The PICOS solver of the final design. By default CVXOPT solves the LMIs, and a built-in solver the
        sampled problems. The pole search always uses the built-in one.
    start : {"convex", "random"} or int, optional
        Where ``"alternating"`` starts: from the convex design, the default, or from a random numerator over a
        repeated pole, or over `poles`. A number seeds a random start, and ``"random"`` is the seed 0.
    max_iterations : int, optional
        The most rounds of ``"alternating"``, 20 by default. It also stops once a round gains under ``tol / 10``.
    progress : bool, optional
        Whether to show a progress bar. By default a search of over 3 s shows one on a terminal or in a notebook.
    outputs : str or list of str, optional
        The labels of the filter's outputs, one for each.
    name : str, optional
        The name of the system.
    **roles
        The keywords of `FaultModel`, where `plant` is not one already."""


def with_common_parameters(cls: Any) -> Any:
    """Fill the shared keywords into a class's docstring."""
    if cls.__doc__:
        # Python 3.13 strips the indentation of docstrings.
        indented = "\n    {common}" in cls.__doc__
        text = COMMON_PARAMETERS if indented else COMMON_PARAMETERS.replace("\n    ", "\n")
        cls.__doc__ = cls.__doc__.replace("{common}", text)
    return cls


@dataclass(frozen=True)
class Naming:
    """The user's name for a filter, and the labels or the number of its outputs."""

    name: str | None = None
    outputs: list[str] | int | None = None

    def labels(self, usual: Sequence[str]) -> list[str]:
        """Return the labels of the outputs, which are the `usual` ones unless the user gave as many."""
        labels = self.outputs if isinstance(self.outputs, list) else list(usual)
        count = self.outputs if isinstance(self.outputs, int) else len(labels)
        if count != len(usual):
            raise ValueError(
                f"outputs names {count} signal(s), but the filter has {len(usual)}, by default {list(usual)}; "
                "give one label for each"
            )
        return labels


def _read_outputs(outputs: Any, inputs: Sequence[str]) -> list[str] | int | None:
    if outputs is None:
        return None
    if isinstance(outputs, Integral) and not isinstance(outputs, bool):
        return int(outputs)
    labels = [outputs] if isinstance(outputs, str) or not np.iterable(outputs) else list(outputs)
    if isinstance(outputs, set | frozenset) or not all(isinstance(label, str) for label in labels):
        raise TypeError(f"outputs must be a label or a list of labels, not {outputs!r}")
    for index, label in enumerate(labels):
        if not label or "." in label:
            raise ValueError(f"outputs holds {label!r}; python-control needs a label with text and no dot")
        if label in labels[:index]:
            raise ValueError(f"outputs holds {label!r} twice; give each output a label of its own")
        if label in inputs:
            raise ValueError(
                f"outputs holds {label!r}, which is an input of the filter, so interconnect would join the two. "
                "The keyword labels the filter's own outputs, and picks no sensors; choose another label"
            )
    return [str(label) for label in labels]


def read_arguments(
    plant: Any, bands: Any, keywords: dict[str, Any], per_fault: bool = False
) -> tuple[FaultModel, Settings, Naming]:
    """Return the model, the settings and the names from the arguments of a filter."""
    known = [*DEFAULTS, "outputs", "name", *KEYWORDS]
    unknown = [keyword for keyword in keywords if keyword not in known]
    if unknown:
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; the shared keywords are {', '.join(known)}"
        )
    name = keywords.get("name")
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ValueError(f"name must be a string without a dot, as python-control requires, not {name!r}")
    model = as_model(plant, {key: value for key, value in keywords.items() if key in KEYWORDS})
    outputs = _read_outputs(keywords.get("outputs"), [*model.outputs, *model.controls])
    return model, read_settings(model, bands, keywords, per_fault), Naming(name, outputs)
