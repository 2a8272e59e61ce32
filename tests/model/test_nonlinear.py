import copy
import math
import pickle
import sys
import threading

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_fde as fde
from control_fde.model.fault_model import nonlinear_of, revised, system_of

pytestmark = pytest.mark.filterwarnings("error::control_fde.DesignWarning")


def flows(t, x, u, params):
    through = params["valve"] * math.sqrt(x[0])
    return [u[0] - through, through - u[1] - 0.25 * math.sqrt(x[1])]


def centimetres(t, x, u, params):
    return 100 * x


def tanks(update=flows, output=centimetres, **keywords):
    keywords = {"states": ["h1", "h2"], "inputs": ["pump", "draw"], "outputs": ["upper", "lower"]} | keywords
    return ct.nlsys(update, output, **{"params": {"valve": 0.5}} | keywords)


def model_of(plant, point=None):
    point = ct.OperatingPoint([4, 9], [1, 0.25]) if point is None else point
    return fde.FaultModel(plant, disturbances="draw", sensor_faults="upper", operating_point=point)


A = np.array([[-1 / 8, 0], [1 / 8, -1 / 24]])
LEVELS = {"upper": 400, "lower": 900, "pump": 1}


@pytest.mark.parametrize(
    "point",
    [
        ct.find_operating_point(tanks(), [3, 8], [1, 0.25]),
        ct.OperatingPoint([4.001, 8.998], [1, 0.25]),
        ([4, 9], [1, 0.25]),
        ([400, 900], [1, 0.25]),
        {"h1": 4, "h2": 9, "pump": 1, "draw": 0.25},
        LEVELS | {"draw": 0.25},
    ],
)
def test_each_form_of_the_point_gives_the_linearisation_by_hand(point):
    model = model_of(tanks(), point)
    assert_allclose(model.plant.A, A, rtol=1e-8)
    assert_allclose(model.plant.B, [[1, 0, 0], [0, -1, 0]], rtol=1e-10)
    assert_allclose(model.plant.C, 100 * np.eye(2), rtol=1e-10)
    assert model.operating_point == pytest.approx(LEVELS, rel=1e-8)
    assert (model.plant.state_labels, model.plant.input_labels) == (
        ["h1", "h2"],
        ["pump", "draw", "fault_upper"],
    )


def test_a_discrete_plant_keeps_its_timebase():
    model = model_of(tanks(lambda t, x, u, params: x + 0.5 * np.array(flows(t, x, u, params)), dt=0.5))
    assert_allclose(model.plant.A, np.eye(2) + 0.5 * A, rtol=1e-10)
    assert "nonlinear, of order 2, sampled every 0.5 s" in str(model)


def test_a_solvers_zero_leaves_no_entry(hover):
    point = ct.OperatingPoint([0, 0, 3e-10, 0, 1e-12, 0], [0, 39.2, 0])
    plant = fde.FaultModel(hover([1]), actuator_faults="thrust", operating_point=point).plant
    assert (np.count_nonzero(plant.A), np.count_nonzero(plant.B[:, :3])) == (6, 4)


def test_an_interconnection_is_linearised_with_its_parameters():
    controller = ct.ss([], [], [], [[0.01, -0.01]], inputs=["setpoint", "upper"], outputs="pump")
    loop = ct.interconnect(
        [tanks(), controller], inputs=["setpoint", "draw"], outputs=["upper", "lower"], params={"valve": 1}
    )
    model = model_of(loop, ct.OperatingPoint([1, 9], [200, 0.25]))
    assert_allclose(model.plant.A, [[-1.5, 0], [0.5, -1 / 24]], rtol=1e-9)


def test_the_model_keeps_the_parameters_that_it_was_made_with():
    plant = tanks()
    nonlinear = nonlinear_of(model_of(plant))
    plant.params["valve"] = 7
    assert_allclose(nonlinear.values(nonlinear.point), [0, 0, 400, 900])


def test_a_point_that_is_no_equilibrium_or_a_corner_warns():
    with pytest.warns(fde.DesignWarning, match="'h1' moves by 0.2 in a second") as caught:
        assert_allclose(model_of(tanks(), ct.OperatingPoint([4, 9], [1.2, 0.25])).plant.A, A)
    assert caught[0].filename == __file__
    with pytest.warns(fde.DesignWarning, match="'upper' has a corner in 'h1'") as caught:
        model_of(tanks(output=lambda t, x, u, params: np.minimum(x, [4, 10])))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("plant", "point", "message"),
    [
        (tanks(), ct.OperatingPoint([-4, 9], [1, 0.25]), "update function fails.*math domain|nonnegative"),
        (tanks(params={}), None, "KeyError.*valve.*params="),
        (tanks(), ct.OperatingPoint([0, 0], [0, 0]), "update of 'h1' has no derivative by 'h1'"),
        (tanks(), ct.OperatingPoint([4], [1, 0.25]), "each of the states"),
        (tanks(), ct.OperatingPoint([4, 9], [1, 2, 3]), "has 3 inputs"),
        (tanks(), ct.OperatingPoint([4, np.nan], [1, 2]), "finite"),
        (tanks(), ct.OperatingPoint(None, None), "search for it failed"),
        (tanks(), {"h1": 4, "h2": 9}, r"controls \['pump'\]"),
        (tanks(), LEVELS, "no equilibrium was found"),
        (tanks(output=lambda t, x, u, params: x[0]), None, "returns 1 values, but the plant declares 2"),
        (tanks(output=lambda t, x, u, params: np.log(-x)), None, r"output function returns \[nan"),
        (tanks(states=None), None, "declare its states"),
        (tanks(dt=None), None, "dt=None"),
    ],
)
def test_bad_plants_and_points_are_refused(plant, point, message):
    with pytest.raises(ValueError, match=message):
        model_of(plant, point)


def test_lambdas_survive_pickle():
    pytest.importorskip("cloudpickle")
    model = model_of(tanks(lambda *given: flows(*given))).sample(1, "foh")
    nonlinear = nonlinear_of(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(model)))))
    assert nonlinear.hold == "foh"
    assert_allclose(nonlinear.values(np.array([1.0, 4, 1, 0])), [0.5, 0, 100, 400])


@pytest.mark.parametrize("cloudpickle", [True, False])
def test_functions_that_cannot_be_stored_cost_only_the_nonlinear_part(monkeypatch, cloudpickle):
    if not cloudpickle:
        monkeypatch.setitem(sys.modules, "cloudpickle", None)
    lock = threading.Lock()
    model = model_of(tanks(lambda *given: lock and flows(*given)))
    assert nonlinear_of(copy.deepcopy(model)).functions.parts
    with pytest.warns(fde.DesignWarning, match="serves the filters"):
        stored = pickle.loads(pickle.dumps(model))
    assert_allclose(stored.plant.A, A)
    with pytest.raises(ValueError, match="lost when its model was stored"):
        nonlinear_of(stored).values(np.ones(4))


def test_a_model_with_other_dynamics_is_linear():
    model = model_of(tanks())
    assert nonlinear_of(revised(model, system_of(model).scaled(right=np.diag([1, 1, 2]))))
    assert not nonlinear_of(revised(model, system_of(model).scaled(right=np.diag([2, 1, 1]))))
