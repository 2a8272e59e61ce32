"""Two plants and their fault scenarios, to try the package on.

The parameters and the fault signals are those of J. Dong, K. Pan, S. Pequito and P. Mohajerin Esfahani,
"Robust Multivariate Detection and Estimation with Fault Frequency Content Information".
"""

from dataclasses import dataclass

import control as ct
import numpy as np

from .arguments import choice, count, number, positive
from .lti.arrays import Array
from .model.fault_model import FaultModel

__all__ = ["Scenario", "power_system", "scenario", "turbine"]


@dataclass(frozen=True)
class _Area:
    inertia: float  # MW s/MVA
    power_base: float  # MVA
    droop: float  # Hz/MW
    load_damping: float  # Hz/MW
    frequency_bias: float  # MW/Hz
    generators: int


_AREAS = {
    1: _Area(4.41, 1500, 0.002, 0.0064, 500.0064, 2),
    2: _Area(4.15, 2100, 0.0014, 0.0045, 700.0045, 3),
    3: _Area(3.46, 1700, 0.0018, 0.0056, 566.6723, 2),
}
_NOMINAL_FREQUENCY = 60.0  # Hz
_TIE_LINE_GAIN = 2 * np.pi * 2100  # MW/s per Hz, on each of the three lines
_GOVERNOR_TIME = 1.495  # s
_AGC_GAIN = 0.65  # 1/s
_SHARED_NOISE = 0.1
_OWN_NOISE = {"independent": 0.1, "paper": None, "correlated": 1e-3}


def turbine(sample_time: float | None = 0.1, *, sensor_noise: float | None = 1e-3) -> FaultModel:
    """Build a hydraulic turbine with a fault on its valve.

    The control is ``valve``, the output ``speed`` and the fault ``fault_valve``. The plant has a zero at
    +7.65 rad/s, so it has no stable inverse.

    Parameters
    ----------
    sample_time : float or None, optional
        Period of the zero-order hold, in seconds. None keeps continuous time.
    sensor_noise : float or None, optional
        Standard deviation of the noise on the speed. None declares no noise.

    Returns
    -------
    FaultModel
        The plant with its roles.

    Examples
    --------
    >>> model = fde.examples.turbine()
    >>> model.controls, model.faults, model.outputs, model.dt
    (('valve',), ('fault_valve',), ('speed',), 0.1)
    """
    plant = ct.tf([-0.183, 1.4], [0.2136, 2.445, 5.911, 0.45], 0, inputs="valve", outputs="speed")
    model = FaultModel(plant, actuator_faults="valve", sensor_noise=sensor_noise)
    return model if sample_time is None else model.sample(positive(sample_time, "sample_time"))


def power_system(
    faults: str = "all", noise: str = "independent", sample_time: float | None = 0.1
) -> FaultModel:
    """Build a three-area power system under automatic generation control (AGC).

    All 16 states are measured. For area ``i`` they are the deviations of its tie-line power ``tie_i``,
    frequency ``frequency_i``, generator powers ``generator_i_g`` and AGC signal ``agc_i``. The frequency is
    in Hz and the rest in MW. The disturbances are ``load_1`` to ``load_3``, and there is no control.

    Parameters
    ----------
    faults : {"all", "process", "sensor"}, optional
        "process" is ``fault_tie_12`` (in Hz, on the line from area 1 to area 2) and ``fault_agc_2`` (in MW,
        on the control error of area 2). "sensor" is ``fault_frequency_1`` (in Hz). "all" is the three.
    noise : {"independent", "paper", "correlated"}, optional
        Every sensor has noise of standard deviation 0.1: its own, or with "paper" one signal that all share.
        The difference of two sensors is then exact; "correlated" adds 0.001 of its own to each.
    sample_time : float or None, optional
        Period of the zero-order hold, in seconds. None keeps continuous time.

    Returns
    -------
    FaultModel
        The plant with its roles.

    Examples
    --------
    >>> model = fde.examples.power_system("process")
    >>> model.faults, model.disturbances
    (('fault_tie_12', 'fault_agc_2'), ('load_1', 'load_2', 'load_3'))
    """
    choice(faults, "faults", ("all", "process", "sensor"))
    choice(noise, "noise", list(_OWN_NOISE))
    rates = _grid_equations()
    states = list(rates)
    loads = [f"load_{i}" for i in _AREAS]
    process_faults = [] if faults == "sensor" else ["fault_tie_12", "fault_agc_2"]
    shared_noise = [] if noise == "independent" else ["noise"]
    inputs = loads + process_faults + shared_noise

    A, B = ([[rates[row].get(name, 0.0) for name in names] for row in states] for names in (states, inputs))
    D = [[_SHARED_NOISE if name in shared_noise else 0.0 for name in inputs] for _ in states]
    model = FaultModel(
        ct.ss(A, B, np.eye(len(states)), D, 0, inputs=inputs, outputs=states, states=states),
        disturbances=loads,
        faults=process_faults,
        sensor_faults=[] if faults == "process" else ["frequency_1"],
        noise=shared_noise,
        sensor_noise=_OWN_NOISE[noise],
    )
    return model if sample_time is None else model.sample(positive(sample_time, "sample_time"))


def _grid_equations() -> dict[str, dict[str, float]]:
    """Return the derivative of each state, as the coefficient of each signal in it."""
    rates = {}
    for i, area in _AREAS.items():
        tie, frequency, agc = f"tie_{i}", f"frequency_{i}", f"agc_{i}"
        generators = [f"generator_{i}_{g + 1}" for g in range(area.generators)]
        neighbours = [f"frequency_{j}" for j in _AREAS if j != i]
        swing = _NOMINAL_FREQUENCY / (2 * area.inertia * area.power_base)

        rates[tie] = {frequency: len(neighbours) * _TIE_LINE_GAIN} | dict.fromkeys(
            neighbours, -_TIE_LINE_GAIN
        )
        rates[frequency] = {tie: -swing, f"load_{i}": -swing, frequency: -swing / area.load_damping}
        rates[frequency] |= dict.fromkeys(generators, swing)
        for generator in generators:
            rates[generator] = {
                generator: -1 / _GOVERNOR_TIME,
                frequency: -1 / (area.droop * _GOVERNOR_TIME),
                agc: 1 / (area.generators * _GOVERNOR_TIME),
            }
        rates[agc] = {tie: -_AGC_GAIN, frequency: -_AGC_GAIN * area.frequency_bias}
    rates["tie_1"]["fault_tie_12"] = _TIE_LINE_GAIN
    rates["agc_2"]["fault_agc_2"] = -_AGC_GAIN
    return rates


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A plant, the bands of its faults, and signals to drive it with.

    `scenario` builds one, and `dataclasses.replace` varies it. Arrays are (signals, samples).

    Parameters
    ----------
    model : FaultModel
        The discrete-time plant.
    bands : list of (float, float)
        The bands that hold the faults, in rad/s.
    onset : int
        The sample at which the faults begin.
    faults : ndarray
        The fault signals.
    controls : ndarray
        The control signals.
    loads : ndarray
        The mean of the disturbances.
    load_variation : float
        Standard deviation of the white noise that `simulate` adds to each load.

    Examples
    --------
    >>> study = fde.examples.scenario("sensor")
    >>> study.bands, study.onset, study.faults.shape
    ([(0.0, 3.0)], 50, (1, 200))
    """

    model: FaultModel
    bands: list[tuple[float, float]]
    onset: int
    faults: Array
    controls: Array
    loads: Array
    load_variation: float

    def __repr__(self) -> str:
        return (
            f"<Scenario of {self.time.size} samples: {', '.join(self.model.faults)} from sample {self.onset}>"
        )

    @property
    def time(self) -> Array:
        """The time of each sample, in seconds."""
        return np.arange(self.faults.shape[1]) * float(self.model.dt)

    def simulate(
        self, seed: int | np.random.Generator | None = 0, *, fault_scale: float = 1.0, noise: bool = True
    ) -> tuple[Array, Array]:
        """Run the plant from rest, with Gaussian noise.

        Parameters
        ----------
        seed : int, numpy.random.Generator or None, optional
            Seeds the loads and the noise. One seed gives the same draws whatever the other arguments.
        fault_scale : float, optional
            Multiplies the faults; 0 gives a healthy run.
        noise : bool, optional
            False turns the model's noise off. The loads still vary.

        Returns
        -------
        y, u : ndarray
            The outputs and the controls, as (signals, samples). Without controls `u` has no rows.

        Examples
        --------
        >>> y, u = fde.examples.scenario("process").simulate(seed=1)
        >>> y.shape, u.shape
        ((16, 200), (0, 200))
        """
        fault_scale = number(fault_scale, "fault_scale")
        rng = np.random.default_rng(seed)
        loads = self.loads + self.load_variation * rng.standard_normal(self.loads.shape)
        white = rng.standard_normal((len(self.model.noise), self.time.size))
        inputs = np.vstack([self.controls, loads, fault_scale * self.faults, white if noise else 0 * white])
        response = ct.forced_response(self.model.plant, self.time, inputs, squeeze=False)
        return np.asarray(response.outputs), self.controls.copy()


def scenario(name: str, *, samples: int = 200, noise: str = "independent") -> Scenario:
    """Build one of the paper's fault scenarios, at a period of 0.1 s.

    The power system's faults begin at sample 50, and its loads are 1 MW. The paper leaves the variation of
    the loads and the turbine's control open: here they are 0.1 MW, and a valve step of 0.1 at sample 20.

    Parameters
    ----------
    name : {"turbine", "process", "sensor", "all"}
        "turbine" is a valve fault of two sinusoids below 2 rad/s. The others are the `faults` of
        `power_system`: two sinusoids in each process fault and a drift in the sensor, all up to 3 rad/s,
        except that "all" moves the tie-line fault to a second band, from 6 to 9 rad/s.
    samples : int, optional
        The length of the signals.
    noise : {"independent", "paper", "correlated"}, optional
        As in `power_system`. The turbine has one sensor, so all mean the same there.

    Returns
    -------
    Scenario
        The model, the bands and the signals.

    Examples
    --------
    >>> fde.examples.scenario("process")
    <Scenario of 200 samples: fault_tie_12, fault_agc_2 from sample 50>
    """
    choice(name, "name", ("turbine", "process", "sensor", "all"))
    choice(noise, "noise", list(_OWN_NOISE))
    k = np.arange(count(samples, "samples", 2))
    none = np.empty((0, samples))
    if name == "turbine":
        fault = 0.05 * np.sin(0.1 * k) + 0.06 * np.sin(0.15 * k)
        return Scenario(turbine(), [(0.0, 2.0)], 0, fault[None], 0.1 * (k[None] >= 20), none, 0.0)

    onset = 50
    slow_tie = 0.05 * np.sin(0.2 * k) + 0.06 * np.sin(0.3 * k)
    fast_tie = 0.05 * np.sin(0.8 * k) + 0.06 * np.sin(0.65 * k)
    agc = 0.08 * np.sin(0.15 * k) + 0.03 * np.sin(0.25 * k)
    drift = np.where(k <= 80, 0.005 * (k - onset), 0.15 + 0.02 * np.sin(0.15 * k))
    signals = {"process": [slow_tie, agc], "sensor": [drift], "all": [fast_tie, agc, drift]}[name]
    bands = [(0.0, 3.0), (6.0, 9.0)] if name == "all" else [(0.0, 3.0)]
    faults = np.where(k >= onset, signals, 0.0)
    return Scenario(power_system(name, noise), bands, onset, faults, none, np.ones((3, samples)), 0.1)
