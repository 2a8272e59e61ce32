"""What the filter classes share: being a StateSpace, their record, copying and export."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ..analysis.conversion import FAITHFUL, USELESS, faithful_order, polynomials, sampling_leak
from ..analysis.performance import Performance
from ..display import html_table, text_table
from ..errors import DesignWarning
from ..lti.arrays import Array
from ..lti.bands import Bands, describe
from ..lti.system import System
from ..lti.timebase import Matrices, describe_timebase, timebase
from ..model.fault_model import FaultModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A design accepts this much leakage.
_NO_LEAK = 1e-7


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

    def __reduce__(self) -> tuple[Any, ...]:
        # A StateSpace holds closures over itself, which neither pickle nor copy can carry over.
        signals = {"dt": self.dt, "inputs": self.input_labels, "outputs": self.output_labels}
        signals |= {"states": self.state_labels, "name": self.name}
        return _restore, (type(self), (self.A, self.B, self.C, self.D), signals, self._record)

    def _summary(self) -> tuple[list[Sequence[str]], tuple[str, ...]]:
        """Return the rows and the notes of the printed filter."""
        rows: list[Sequence[str]] = [
            ("inputs", ", ".join(self.input_labels)),
            ("outputs", ", ".join(self.output_labels)),
            ("states", f"{self.nstates}, {describe_timebase(self.dt)}"),
            ("bands", describe(self.bands)),
            ("design", f"{self.structure} structure of order {self.order}, by the method {self.method}"),
        ]
        if self._record.get("delay"):
            rows.append(("delay", f"{self._record['delay']:g} {'samples' if self.dt else 's'}"))
        figures = str(replace(self.performance, notes=())).splitlines()
        return rows + [re.split(" {2,}", line, maxsplit=1) for line in figures], self.performance.notes

    def __str__(self) -> str:
        return f"<{type(self).__name__}>: {self.name}\n{text_table(*self._summary())}"

    def __repr__(self) -> str:
        # The matrices would fill the screen, so they show only if `repr_format` was set on this very filter.
        return ct.iosys_repr(self, self._repr_format or "info")

    def _repr_html_(self) -> str:
        return html_table(f"{type(self).__name__} {self.name}", *self._summary())

    def _channel(self, name: str) -> ct.StateSpace:
        (A, B, C, D), inputs = self._record["channels"][name]
        return System(A, B, C, D, timebase(self.dt)).statespace(inputs, self.output_labels)

    def _aim_gains(self, omega: Array) -> dict[str, Array]:
        """Return the gains that the design is about, by name, where they differ from each fault's own."""
        return {}

    def _remarks(self) -> list[str]:
        """Return what a reader of the exported code must know about the outputs."""
        return []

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
        """The method that found the filter. It equals the method's name, and prints with any later steps."""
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

    def to_tf(self, *args: Any, **keywords: Any) -> ct.TransferFunction:
        """Return the filter as a transfer function, checked against the state-space form.

        Polynomials cannot hold many poles that lie close together, as those of a fast-sampled filter do. A
        response that is off by over 1e-6 gives a `DesignWarning`. ``control.tf(filt)`` checks nothing.

        Parameters
        ----------
        *args, **keywords
            As for `control.tf`: the ``name``, or other labels.

        Returns
        -------
        control.TransferFunction
            The transfer function, with the filter's labels.

        Raises
        ------
        ValueError
            If the result would be unstable, or off by over 1%. The message names an order that would serve.

        Examples
        --------
        >>> model = fde.FaultModel(ct.tf([1], [1, 1], inputs="valve"), actuator_faults="valve", sensor_noise=0.1)
        >>> fde.FaultDetectionFilter(model, (0, 1), poles=[-2]).to_tf().den[0][1].round(6)
        array([1., 3., 2.])
        """
        labels = {"inputs": self.input_labels, "outputs": self.output_labels}
        result, error = polynomials(System.of(self), self.model, self.bands)
        if error > FAITHFUL:
            members = self._record.get("filters", [self])
            order = min(faithful_order(System.of(member), member.shaping_poles) for member in members)
            flaw = "is unstable" if np.isinf(error) else f"is off by {error:.1e} of its response"
            remedy = (
                f"design with order={order}"
                if order
                else "no lower order would serve; sample more slowly, reduce the plant"
            )
            message = (
                f"the transfer function {flaw}, since rounded polynomials cannot hold the filter's poles; "
                f"{remedy}, or keep the state-space form"
            )
            if error > USELESS:
                raise ValueError(message)
            warnings.warn(message, DesignWarning, stacklevel=2)
        return ct.tf(result, *args, **labels | keywords)

    def sample(self, Ts: float, *args: Any, **keywords: Any) -> ct.StateSpace:
        """Return this continuous filter in discrete time, with a warning that says how much it then leaks.

        A filter that is sampled after its design no longer cancels the controls and the disturbances. Sample the
        model instead, and design for that.

        Parameters
        ----------
        Ts : float
            The sample time, in seconds.
        *args, **keywords
            As for `control.StateSpace.sample`.

        Returns
        -------
        control.StateSpace
            A plain system, without the record of the design.

        Examples
        --------
        >>> import warnings
        >>> model = fde.FaultModel(ct.tf([1], [1, 1]), actuator_faults=0, sensor_noise=0.1)
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always")
        ...     leaking = fde.FaultDetectionFilter(model, (0, 1), poles=[-2]).sample(0.1)
        >>> str(caught[0].message).split(": ")[1].split(",")[0]
        'with held inputs its leakage is 0.083'
        """
        result, model = super().sample(Ts, *args, **keywords), self.model
        ignored = [
            label for label in model.controls + model.disturbances if label not in self.disturbance_bands
        ]
        ignored += self._record.get("blind_to", ())
        try:
            leak = sampling_leak(System.of(result), model.sample(Ts), self.bands, ignored)
        except ValueError:
            # An improper plant has no sampled form to measure on.
            leak = np.inf
        if leak > _NO_LEAK:
            size = f"with held inputs its leakage is {leak:.2g}" if np.isfinite(leak) else "it will leak"
            warnings.warn(
                f"a filter that is sampled after its design no longer decouples: {size}, against "
                f"{self.performance.leakage:.0e} before; sample the model, with model.sample({Ts:g}), and design again",
                DesignWarning,
                stacklevel=2,
            )
        return result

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
        from ..plotting.gains import plot_gains

        return plot_gains(self, ax, self._aim_gains)

    def to_c(self, name: str, precision: str = "double") -> str:
        """Return a C99 header that runs this discrete-time filter, less its model's operating point.

        Parameters
        ----------
        name : str
            The C identifier that starts ``<name>_state``, ``<name>_init`` and ``<name>_step``.
        precision : {"double", "float"}, optional
            The C type of the signals and the arithmetic. The header states the signals' range for ``"float"``.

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

        return filter_header(self, name, precision, self._remarks())
