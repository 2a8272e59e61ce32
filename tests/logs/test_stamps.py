"""Time stamps are found and checked wherever a log carries them."""

import pickle
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import control as ct
import numpy as np
import pytest

from control_fde.logs.clock import read_interval, samples_between
from control_fde.logs.reader import read_log

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

K = np.arange(12)
FRAME = pd.DataFrame({"level": K * 1.0, "pump": -K})
DATES = pd.date_range("2026-05-01 23:59:55", periods=len(K), freq="s")
# The clocks go back in the middle of these.
ZONED = pd.date_range("2026-10-25 00:59:55", periods=len(K), freq="s", tz="UTC").tz_convert("Europe/Berlin")


def read(y, u=None, dt=1, gaps=False):
    return read_log(y, u, ["level"], ["pump"], dt, gaps=gaps)


def column(name, cells):
    return FRAME.assign(**{name: cells})


NAMES = [
    "time",
    "TIME",
    " Time ",
    "Timestamp",
    "time_stamp",
    "DateTime",
    "Date/Time",
    "_time",
    "Zeit",
    "recorded",
]
FORMS = ["%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S,%f", "%d/%m/%y %H:%M:%S"]
FORMS += ["%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%b %d, %Y %H:%M:%S", "%Y%m%dT%H%M%S"]
DATED = {name: column(name, DATES) for name in NAMES} | {
    form: column("time", DATES.strftime(form)) for form in FORMS
}
DATED |= {
    "index of text": FRAME.set_axis(DATES.astype(str)),
    "periods": FRAME.set_axis(DATES.to_period("s")),
    "second level": FRAME.set_axis(pd.MultiIndex.from_product([["a"], DATES])),
    "date and time apart": FRAME.assign(Date=DATES.strftime("%d.%m.%Y"), Time=DATES.strftime("%H:%M:%S")),
    "dict of Series": dict(FRAME.set_axis(DATES)),
    "rows": column("time", DATES.astype(str)).astype(str).to_dict("records"),
    "spreadsheet": column("time", (DATES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
}
OTHERS = {
    "seconds": column("elapsed_s", K),
    "capital": column("T", K),
    "minutes": column("t_min", K / 60),
    "Arduino": column("millis", 1000 * K),
    "epoch ms": column("time", 1_780_000_000_000 + 1000 * K),
    "epoch ns": column("ts", 1_780_000_000_000_000_000 + 10**9 * K),
    "integer index": FRAME.set_axis(pd.Index(K, name="timestamp")),
    "time of day": column("Time", DATES.strftime("%H:%M:%S")),
    "time objects": column("Time", DATES.time),
    "durations as text": column("time", (DATES - DATES[0]).astype(str)),
    "zone": column("time", ZONED),
    "zone as text": column("time", ZONED.astype(str)),
    "zone in Python": dict(FRAME) | {"time": list(ZONED.to_pydatetime())},
}


@pytest.mark.parametrize("case", DATED | OTHERS)
def test_stamps_are_read_wherever_they_are(case):
    log = read((DATED | OTHERS)[case])
    assert (log.dt, len(log)) == (1, len(K))
    if case in DATED:
        assert list(pd.to_datetime(log.time)) == list(DATES)
    if case != "spreadsheet":
        with pytest.raises(ValueError, match="sample time of 1 s"):
            read((DATED | OTHERS)[case], dt=0.5, gaps=True)


@pytest.mark.parametrize(
    "cells",
    [
        {"T": 20 + np.sqrt(K)},
        {"date": "2026-05-01"},
        {"dead_time": K},
        {"timestamp": 7},
        {"d": K},
        {"event": K},
    ],
)
def test_other_columns_are_no_clock(cells):
    assert read(FRAME.assign(**cells), dt=0.1, gaps=True).time is None


def test_stamps_that_may_not_be_the_clock_are_doubted_and_not_enforced():
    with pytest.warns(UserWarning, match="sample time of 2 s.*'Timestamp' is left out") as caught:
        log = read(column("Timestamp", 2 * K))
    assert (len(log), log.time, caught[0].filename) == (len(K), None, __file__)


def test_signals_on_different_clocks_are_noticed():
    dated = FRAME.set_axis(DATES)
    shifted = {"level": dated.level[:-2], "pump": dated.pump[2:]}
    with pytest.warns(UserWarning, match="different time stamps"):
        read(shifted)
    with pytest.raises(ValueError, match="different time stamps"):
        read(shifted, gaps=True)
    with pytest.raises(ValueError, match="from row 3 on"):
        read(dated.level.drop(DATES[3]), dated.pump.drop(DATES[5]), gaps=True)
    with pytest.warns(UserWarning, match="different indexes"):
        read(FRAME.level[:-2], FRAME.pump[2:])
    with pytest.raises(ValueError, match="resample"):
        read({"level": dated.level[::2], "pump": dated.pump})
    assert (
        read(dated.level.tz_localize("UTC"), dated.pump.tz_localize("UTC").tz_convert("Asia/Tokyo")).dt == 1
    )


def test_the_names_of_series_are_heeded():
    log = read_log([FRAME.pump, FRAME.level], None, ["level", "pump"], [], 1)
    np.testing.assert_array_equal(log.rows, [K, -K])
    with pytest.warns(UserWarning, match="is labelled '.*', but is taken by position"):
        read(FRAME.pump, FRAME.level)
    response = ct.TimeResponseData(K, [-K, K], output_labels=["pump", "level"], issiso=False)
    with pytest.warns(UserWarning, match="is labelled 'pump', 'level'"):
        read_log(response.outputs, None, ["level", "pump"], [], 1)


def test_the_coordinate_of_an_xarray_dataset():
    class Dataset(dict):
        coords = property(lambda self: {"time": DATES})

        def __missing__(self, name):
            return self.coords[name]

    assert read(Dataset(level=K, pump=K), dt=None).dt == 1
    signal = type("DataArray", (SimpleNamespace,), {"__array__": lambda self, **_: K})
    assert read(signal(dims=("when",), coords={"when": DATES}), K, dt=None).dt == 1


WRONG = {
    "newest first": (column("time", K[::-1]), "reverse it"),
    "swapped rows": (column("time", [0, 1, 3, 2, *K[4:]]), "goes back.*sample 3.*sort"),
    "repeat": (column("time", [0, 1, 1, *K[3:]]), "repeats at sample 2"),
    "every row twice": (column("time", K // 2), "repeats.*rounded"),
    "runs": (column("time", K % 4).assign(flag=K // 2 % 2, test=K // 4), r"groupby\('test'"),
    "no runs": (column("time", K % 4).assign(noise=np.sin(K)), "goes back.*sort the rows"),
    "daylight saving": (column("time", ZONED.tz_localize(None)), "daylight saving ended.*tz_localize"),
    "day or month": (column("time", (DATES - pd.Timedelta("1h")).strftime("%d/%m/%Y %X")), "dayfirst"),
    "no date": (column("time", ["2026-02-30 00:00:00"] * len(K)), "row 0, which is no date"),
    "milliseconds": (column("time", 1000 * K), "in milliseconds"),
    "plant in minutes": (
        column("time", pd.date_range("2026", periods=len(K), freq="min")),
        "unit of time is minutes",
    ),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("case", WRONG)
def test_wrong_stamps_are_refused_with_their_cause(case, gaps):
    with pytest.raises(ValueError, match=WRONG[case][1]):
        read(WRONG[case][0], gaps=gaps)


def test_the_hour_that_daylight_saving_skips_is_named():
    spring = pd.date_range("2026-03-29 01:59:55", periods=len(K), freq="s", tz="Europe/Berlin")
    with pytest.warns(UserWarning, match="daylight saving began"):
        assert len(read(column("time", spring.tz_localize(None)), gaps=True)) == len(K) + 3600


@pytest.mark.parametrize("case", ["time", "index of text", "epoch ms", "zone", "time of day", "rows alone"])
def test_the_samples_between_two_logs(case):
    table = (DATED | OTHERS).get(case, FRAME)
    end = pickle.loads(pickle.dumps(read(table[:5]).end))
    assert [samples_between(end, read(table[k:]).start, 1) for k in (5, 8, 11, 3)] == [0, 3, 6, -2]


def test_logs_that_do_not_say_whether_they_follow_each_other():
    end = read(FRAME).end
    assert samples_between(end, read(FRAME).start, 1) is None
    assert samples_between(end, read(DATED["time"]).start, 1) is None
    assert samples_between(read(K, K).end, read(K, K).start, 1) is None


def test_an_interval():
    intervals = [90, timedelta(minutes=1.5), np.timedelta64(90_000, "ms"), pd.Timedelta("90s")]
    assert [read_interval(interval, "wait") for interval in intervals] == [90] * 4
    for wrong in (
        "90 s",
        timedelta(0),
        np.timedelta64(1, "M"),
        np.timedelta64("NaT", "s"),
        datetime.now(timezone.utc),
    ):
        with pytest.raises((TypeError, ValueError), match="wait must"):
            read_interval(wrong, "wait")
