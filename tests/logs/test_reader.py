"""Every form that a log may take, and every way in which it may be wrong."""

import control as ct
import numpy as np
import pytest

from control_fde.logs.reader import read_log

pd = pytest.importorskip("pandas")

DATA = np.arange(15).reshape(3, 5)
Y, U = DATA[:2], DATA[2:]
NAMED = dict(zip(("level", "flow", "valve"), DATA, strict=True))
TIME = 100 + 0.1 * np.arange(5)
DATES = pd.date_range("2024-03-01", periods=5, freq="100ms")


def read(y, u=None, dt=0.1):
    return read_log(y, u, ("level", "flow"), ("valve",), dt)


def response(time=TIME, outputs=Y):
    labels = {"output_labels": ["level", "flow"], "input_labels": ["valve"]}
    return ct.TimeResponseData(time, outputs, inputs=U, **labels)


def spoiled(value):
    y = Y.astype(float)
    y[1, 3] = y[0, 4] = value
    return y


FORMS = {
    "integers": (Y, U),
    "bytes": (Y.astype(np.uint8), U[0].astype(np.float16)),
    "lists": (Y.tolist(), U[0].tolist()),
    "rows": ([Y[0], Y[1]], [U[0]]),
    "mapping": (NAMED | {"note": "unused"}, None),
    "two mappings": ({"flow": Y[1], "level": Y[0]}, {"valve": U[0]}),
    "mapping and array": ({"flow": Y[1], "level": Y[0]}, U),
    "frame": (pd.DataFrame(NAMED).iloc[:, ::-1], None),
    "nullable frame": (pd.DataFrame(NAMED, dtype="Int64"), None),
    "series": (Y, pd.Series(U[0])),
    "records": (pd.DataFrame(NAMED).to_records(), None),
    "response": (response(), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_log(form):
    np.testing.assert_array_equal(read(*FORMS[form]).samples(0, 5), DATA.T)


@pytest.mark.parametrize(
    "sample",
    [
        ([0, 5], 10),
        (Y[:, :1], U[:, :1]),
        ({"level": 0, "flow": 5, "valve": 10},),
        (pd.DataFrame(NAMED).iloc[0],),
    ],
)
def test_one_sample(sample):
    np.testing.assert_array_equal(read(*sample).samples(0, 5), [[0, 5, 10]])


@pytest.mark.parametrize(
    "empty", [([],), ([], []), ([[], []], [[]]), (Y[:, :0], U[:, :0]), (pd.DataFrame(NAMED, DATES)[:0],)]
)
def test_an_empty_log(empty):
    assert len(read(*empty)) == 0


def test_a_log_keeps_its_time():
    np.testing.assert_array_equal(read(response()).time, TIME)
    np.testing.assert_array_equal(read(NAMED | {"time": TIME}).time, TIME)
    np.testing.assert_array_equal(read(pd.DataFrame(NAMED, TIME)).time, TIME)
    np.testing.assert_array_equal(read(pd.DataFrame(NAMED, DATES)).time, DATES)
    np.testing.assert_allclose(read(pd.DataFrame(NAMED, DATES - DATES[0])).time, TIME - 100)
    zoned = DATES.tz_localize("UTC")
    assert list(read(pd.DataFrame(NAMED, zoned)).time) == list(zoned)
    assert read(pd.DataFrame(NAMED)).time is None


def test_jitter_and_an_unspecified_period_are_accepted():
    assert len(read(NAMED | {"time": TIME + np.array([0.01, 0, -0.01, 0.005, -0.01])})) == 5
    assert len(read(NAMED | {"time": 7 * TIME}, dt=True)) == 5


REFUSED = {
    "NaN": ((spoiled(np.nan), U), "'flow' is NaN at sample 3"),
    "infinite": ((spoiled(-np.inf), U), "'flow' is -inf at sample 3"),
    "sentinel": ((spoiled(np.finfo(float).max), U), r"'flow' is 1.79769e\+308 at sample 3"),
    "masked": ((np.ma.masked_equal(Y, 8), U), "'flow' is NaN at sample 3"),
    "None": ((Y, [1, None, 3, 4, 5]), "'valve' is NaN at sample 1"),
    "missing in pandas": ((Y, pd.Series([1, 2, pd.NA, 4, 5], dtype=object)), "'valve' is NaN at sample 2"),
    "transposed": ((Y.T, U), r"shape \(5, 2\).*transposed"),
    "column": ((Y, U.T), r"u has shape \(5, 1\).*transposed"),
    "too few rows": ((Y[0], U), "2 signals 'level', 'flow'"),
    "no controls": ((Y,), "u is missing.*'valve'"),
    "missing label": (({"level": Y[0], "flux": Y[1]}, U), "no signal 'flow'; it has 'level', 'flux'"),
    "missing control": (({"level": Y[0], "flow": Y[1]},), "no signal 'valve'"),
    "short control": ((Y, U[:, :4]), "unequal lengths: 'level' has 5 samples and 'valve' has 4"),
    "short row": (([Y[0], Y[1, :3]], U), "unequal lengths.*'flow' has 3"),
    "repeated column": ((pd.DataFrame(NAMED)[["level", "flow", "flow", "valve"]],), "'flow' has shape"),
    "other period": ((response(2 * TIME),), "sample time of 0.2 s, but the filter has 0.1 s"),
    "near period": ((NAMED | {"time": 1.02 * TIME},), "sample time of 0.102 s"),
    "other dates": ((pd.DataFrame(NAMED, pd.date_range("2024", periods=5, freq="s")),), "sample time of 1 s"),
    "gap": ((NAMED | {"time": [0, 0.1, 0.2, 0.4, 0.5]},), "moves by 0.2 s at sample 3"),
    "reversed": ((NAMED | {"time": TIME[::-1]},), "moves by -0.1 s"),
    "missing time": ((NAMED | {"time": [0, 0.1, np.nan, 0.3, 0.4]},), "time of sample 2"),
    "two clocks": ((pd.DataFrame(NAMED, TIME), pd.Series(U[0], TIME + 1)), "different time stamps"),
    "traces": ((ct.step_response(ct.ss(0.5, [[1, 1]], 1, 0, 0.1)),), "2 traces"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_wrong_log_is_refused_with_its_cause(case):
    arguments, message = REFUSED[case]
    with pytest.raises(ValueError, match=message):
        read(*arguments)


@pytest.mark.parametrize("y", [Y * 1j, Y.astype(str), "log.csv"])
def test_values_that_are_no_real_numbers_are_refused(y):
    with pytest.raises(TypeError, match="real numbers"):
        read(y, U)


def test_controls_that_the_model_lacks_are_refused():
    with pytest.raises(ValueError, match="no controls"):
        read_log(Y, U, ("level", "flow"), (), 0.1)
