import inspect
import subprocess
import sys

import pytest
from numpydoc.docscrape import NumpyDocString
from threadpoolctl import threadpool_info, threadpool_limits

import control_fde as fde
from control_fde.threads import one_thread

STATE = """
import warnings, logging, numpy, matplotlib, control, scipy.signal, scipy.optimize, scipy.stats
def state():
    return repr((warnings.filters, numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state(),
        dict(dict.items(matplotlib.rcParams)), control.config.defaults, logging.root.handlers))
before = state()
import control_fde
assert state() == before
"""


def test_importing_changes_no_global_state_and_prints_nothing():
    done = subprocess.run([sys.executable, "-c", STATE], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


def test_a_design_gives_the_threads_back_even_when_it_fails():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        with pytest.raises(fde.InfeasibleDesignError):
            fde.FaultDetectionFilter(fde.examples.turbine(), (0, 2), structure="polynomial", order=1)
        assert threadpool_info() == before
        with one_thread():
            assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}


def public_callables():
    for name in fde.__all__:
        item = getattr(fde, name)
        if inspect.ismodule(item):
            continue
        yield pytest.param(item, id=name)
        for member, method in inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else []:
            if not member.startswith("_") and method.__module__.startswith("control_fde"):
                yield pytest.param(method, id=f"{name}.{member}")


@pytest.mark.parametrize("item", list(public_callables()))
def test_every_public_parameter_is_documented(item):
    doc = NumpyDocString(inspect.getdoc(item))
    assert doc["Summary"]
    if inspect.isclass(item):
        assert doc["Examples"]
        if issubclass(item, Exception) or hasattr(item, "__dataclass_fields__"):
            return
    documented = {name.strip(" *\\") for entry in doc["Parameters"] for name in entry.name.split(",")}
    named = {p.name for p in inspect.signature(item).parameters.values() if p.kind != p.VAR_KEYWORD}
    assert named - {"self"} <= documented
