"""What the filter classes share: being a StateSpace, their record, copying and export."""

from typing import TYPE_CHECKING, Any

import control as ct

from ..analysis.performance import Performance
from ..lti.arrays import Array
from ..lti.bands import Bands
from ..lti.system import System
from ..lti.timebase import Matrices, timebase
from ..model.fault_model import FaultModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
