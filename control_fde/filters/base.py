"""What the filter classes share: being a StateSpace, their record, copying and export."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import control as ct

from ..analysis.performance import Performance
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.system import System
from ..lti.timebase import Matrices, timebase
from ..model.fault_model import KEYWORDS, FaultModel, as_model
from ..synthesis.design import Design
from ..synthesis.settings import DEFAULTS, Settings, read_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        paper's alternation, or (for an estimator) in the mean square. ``"auto"`` takes the LMIs where they are
        small, and the sampled method otherwise.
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


def read_arguments(
    plant: Any, bands: Any, keywords: dict[str, Any]
) -> tuple[FaultModel, Settings, str | None]:
    """Return the model, the settings and the name from the arguments of a filter."""
    known = [*DEFAULTS, "name", *KEYWORDS]
    for keyword in set(keywords) - set(known):
        raise TypeError(
            f"unexpected keyword argument {keyword!r}; the shared keywords are {', '.join(known)}"
        )
    name = keywords.get("name")
    if name is not None and (not isinstance(name, str) or "." in name):
        raise ValueError(f"name must be a string without a dot, as python-control requires, not {name!r}")
    model = as_model(plant, {key: value for key, value in keywords.items() if key in KEYWORDS})
    return model, read_settings(model, bands, dict(keywords)), name


def _restore(cls: type, matrices: Matrices, signals: dict[str, Any], record: dict[str, Any]) -> Any:
    """Rebuild a stored filter. Pickles name this function, so it keeps its name and its arguments."""
    filt: Any = object.__new__(cls)
    ct.StateSpace.__init__(filt, *matrices, remove_useless_states=False, **signals)
    filt._record = record
    return filt


class Filter(ct.StateSpace):
    """A designed filter. Its inputs are the plant's outputs and then its controls, under the plant's labels."""

    #: Plain data, so that it can be stored as it is.
    _record: dict[str, Any]

    def _adopt(self, design: Design, outputs: Sequence[str], name: str | None, **own: Any) -> None:
        """Become the filter of a design."""
        setup, model = design.setup, design.setup.model
        inputs = [*model.outputs, *model.controls]
        matrices = design.filter.matrices
        super().__init__(
            *matrices, model.dt, inputs=inputs, outputs=list(outputs), name=name, remove_useless_states=False
        )
        channels = {
            "faults": (design.faults.matrices, list(model.faults)),
            "noise": (design.noise.matrices, setup.noise.labels(setup.equations)),
            "disturbances": (design.disturbances.matrices, list(setup.settings.disturbance_bands)),
        }
        self._record = own | {
            "model": model,
            "bands": setup.bands,
            "disturbance_bands": setup.settings.disturbance_bands,
            "performance": design.performance,
            "bounds": design.bounds,
            "channels": channels,
            "structure": design.structure,
            "method": design.method,
            "poles": design.poles,
            "history": design.history,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # A StateSpace holds closures over itself, which neither pickle nor copy can carry over.
        signals = {"dt": self.dt, "inputs": self.input_labels, "outputs": self.output_labels}
        signals |= {"states": self.state_labels, "name": self.name}
        return _restore, (type(self), (self.A, self.B, self.C, self.D), signals, self._record)

    def _channel(self, name: str) -> ct.StateSpace:
        (A, B, C, D), inputs = self._record["channels"][name]
        return System(A, B, C, D, timebase(self.dt)).statespace(inputs, self.output_labels)

    @property
    def model(self) -> FaultModel:
        """The model that the filter was designed for."""
        return self._record["model"]

    @property
    def bands(self) -> Bands:
        """The fault bands in rad/s, sorted and merged."""
        return self._record["bands"]

    @property
    def disturbance_bands(self) -> dict[str, Bands]:
        """The bands of each attenuated disturbance, in rad/s."""
        return dict(self._record["disturbance_bands"])

    @property
    def performance(self) -> Performance:
        """The filter's figures, measured on its matrices."""
        return self._record["performance"]

    @property
    def bounds(self) -> tuple[float, float]:
        """Encloses the best SNR, or cost, of any filter with this structure and these poles. One end is this one's."""
        return self._record["bounds"]

    @property
    def fault_response(self) -> ct.StateSpace:
        """The system from the faults to the filter's outputs."""
        return self._channel("faults")

    @property
    def noise_response(self) -> ct.StateSpace:
        """The system from the unit noise, with any that the design added, to the filter's outputs."""
        return self._channel("noise")

    @property
    def disturbance_response(self) -> ct.StateSpace | None:
        """The system from the attenuated disturbances to the filter's outputs, if there are any."""
        return self._channel("disturbances") if self.disturbance_bands else None

    @property
    def structure(self) -> str:
        """The structure that was used."""
        return self._record["structure"]

    @property
    def method(self) -> str:
        """The method that found the filter."""
        return self._record["method"]

    @property
    def history(self) -> tuple[float, ...]:
        """The SNR, or cost, at the start of the alternation and after each round. Other methods have none."""
        return self._record["history"]

    @property
    def shaping_poles(self) -> Array:
        """The shaping poles. Pass them as `poles` to repeat the design without its search."""
        return self._record["poles"].copy()

    @property
    def order(self) -> int:
        """The number of shaping poles."""
        return len(self._record["poles"])

    def plot(self, ax: "Axes | None" = None) -> ct.ControlPlot:
        """Plot the gains from the faults and from the noise, with the bands shaded.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        control.ControlPlot
            The lines, the axes and the figure.

        Examples
        --------
        >>> plot = fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), order=2).plot()
        """
        from ..plotting.filters import plot_gains

        return plot_gains(self, ax=ax)

    def to_c(self, name: str) -> str:
        """Return a C99 header that runs this discrete-time filter.

        Parameters
        ----------
        name : str
            The C identifier that starts ``<name>_state``, ``<name>_init`` and ``<name>_step``.

        Returns
        -------
        str
            The header.

        Examples
        --------
        >>> "valve_step" in fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), order=2).to_c("valve")
        True
        """
        from ..export.header import filter_header

        return filter_header(self, name)
