import re
from pathlib import Path

import cvxopt.solvers
import numpy as np
import pytest

import control_fde as fde
from control_fde.solvers import interior_point
from control_fde.solvers.blocks import gain_blocks, scalar_block
from control_fde.solvers.interior_point import Gram, Program
from control_fde.solvers.picos_solver import Picos

TURBINE = {"plant": fde.examples.turbine(), "bands": (0, 2), "poles": [0.8, 0.7]}


def random_program(seed):
    """Complex blocks, a Gram matrix, a scalar and a quadratic cost, with a unique optimum."""
    rng = np.random.default_rng(seed)
    G, offset, vectors = (
        rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
        for shape in ((4, 3, 2), (4, 2, 2), (3, 7))
    )
    cones = [
        gain_blocks(G, offset, variables=7, level=6),
        Gram(np.eye(3)[None], vectors / 3, np.append(rng.choice([-1.0, 1.0], 6), 1)),
        scalar_block(0.1, np.append(rng.standard_normal(6), 1)),
    ]
    return Program(np.append(rng.standard_normal(6), 3), cones, rng.uniform(0.5, 2, 7))


@pytest.mark.parametrize("seed", range(2))
def test_both_solvers_meet_the_conditions_of_the_optimum(seed):
    program = random_program(seed)
    solutions = [solve(program, 1e-8) for solve in (interior_point.solve, Picos())]
    for y, multipliers in solutions:
        pull = np.zeros(len(y))
        for cone, X in zip(program.cones, multipliers, strict=True):
            S = cone.constant + cone.apply(y)
            assert min(np.linalg.eigvalsh(S).min(), np.linalg.eigvalsh(X).min()) > -1e-6
            assert abs(np.vdot(X, S)) < 1e-5
            cone.add_adjoint(X, pull)
        assert pull == pytest.approx(program.linear + program.quadratic * y, abs=2e-3)
    assert solutions[0][0] == pytest.approx(solutions[1][0], abs=2e-3)


def test_prices_of_equalities():
    # The least ½‖y‖² with y0 + y1 = 4 has y = (2, 2), so y + ν = 0 gives ν = −2.
    program = Program(np.zeros(2), [scalar_block(1, np.ones(2))], np.ones(2))
    solution = Picos().solve(program, 1e-8, (np.ones((1, 2)), np.array([4.0])))
    assert [*solution.variables, *solution.prices] == pytest.approx([2, 2, -2], abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (
            fde.FaultDetectionFilter,
            {"plant": fde.examples.power_system("process"), "structure": "polynomial"},
        ),
        (fde.FaultEstimationFilter, {"max_error": 0.3, "delay": 10, "poles": [0.7] * 4}),
    ],
)
def test_a_named_solver_takes_the_sampled_problems(kind, keywords, monkeypatch):
    keywords = TURBINE | keywords | {"method": "sampled"}
    built_in = kind(**keywords)
    monkeypatch.setattr(interior_point, "solve", None)
    named = kind(**keywords, solver="cvxopt")
    assert named.bounds == pytest.approx(built_in.bounds, rel=1e-3)


def test_cvxopt_is_left_as_it_was_and_says_nothing(monkeypatch, capfd):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    before = dict(cvxopt.solvers.options)
    assert fde.FaultDetectionFilter(**TURBINE, method="gkyp").performance.gap < 1e-3
    assert cvxopt.solvers.options == before
    assert capfd.readouterr() == ("", "")


def test_a_crash_becomes_a_solver_error(monkeypatch):
    monkeypatch.setattr(cvxopt.solvers, "conelp", lambda *_, **__: 1 / 0)
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    with pytest.raises(fde.SolverError, match=r"ZeroDivisionError.*method='sampled'"):
        fde.FaultDetectionFilter(**TURBINE, method="gkyp")
    assert cvxopt.solvers.options["maxiters"] == 1


def test_an_infeasible_programme_is_a_solver_error():
    with pytest.raises(fde.SolverError, match="no solution"):
        Picos()(Program(np.ones(1), [scalar_block(-1, np.ones(1)), scalar_block(-1, -np.ones(1))]), 1e-6)


def test_unknown_and_unfit_solvers():
    with pytest.raises(ValueError, match=r"solver.*'cvxopt'"):
        fde.FaultDetectionFilter(**TURBINE, solver="simplex")
    # GLPK has no semidefinite cone, whether or not it is installed.
    with pytest.raises(fde.SolverError, match=r"'glpk' failed.*another solver"):
        Picos("glpk")(random_program(0), 1e-6)


def test_one_module_imports_picos_and_only_inside_functions():
    imports = {
        (path.name, bool(indent))
        for path in Path(fde.__file__).parent.rglob("*.py")
        for indent in re.findall(r"^( *)(?:import|from) (?:picos|cvxopt)\b", path.read_text("utf-8"), re.M)
    }
    assert imports == {("picos_solver.py", True)}
