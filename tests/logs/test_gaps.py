"""Rows are placed on an even grid, through jitter, rounding and gaps; and runs and truths are matched to it."""

import numpy as np
import pytest

from benchmarks.cases import FOLDER
from control_fde.logs.log import LONGEST_GAP
from control_fde.logs.reader import read_log, read_sample
from control_fde.logs.results import read_truth
from control_fde.logs.runs import read_runs

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

RECORDINGS = FOLDER.parent / "recordings"
K = np.arange(600)
KEPT = np.delete(K, [40, 200, 201, 202, *range(300, 380)])
FRAME = pd.DataFrame({"level": K * 1.0, "pump": -K})


def read(table, dt=None, gaps=True):
    return read_log(table, None, ["level"], ["pump"], dt, gaps=gaps)


def stamped(rows, time):
    return {"time": time, "level": rows, "pump": -rows}


def assert_placed(log, rows):
    expected = np.full(rows[-1] + 1, np.nan)
    expected[rows] = rows
    np.testing.assert_array_equal(log.rows, [expected, -expected])
    np.testing.assert_array_equal(log.at_rows(np.arange(len(log))), rows)


@pytest.mark.parametrize("rows", [K, KEPT])
@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("jitter", [0, 0.02, 0.3])
def test_jitter_and_gaps(rows, dt, jitter):
    time = 1.78e9 + 0.1 * (rows + np.random.default_rng(1).uniform(-jitter, jitter, len(rows)))
    log = read(stamped(rows, time), dt)
    assert_placed(log, rows)
    assert log.dt == 0.1


@pytest.mark.parametrize("jitter", [0, 0.002, 0.02])
@pytest.mark.parametrize("period", [1, 0.997])
def test_one_lost_row_is_no_rounding(jitter, period):
    rows = np.delete(K, 300)
    time = period * rows + np.random.default_rng(0).uniform(0, jitter, len(rows))
    assert_placed(read(stamped(rows, time), 1), rows)


def test_late_stamps_are_no_gaps():
    time = K * 1.0
    time[100], time[200:203] = 100.7, [202.5, 202.6, 202.7]
    assert_placed(read(stamped(K, time), 1, gaps=False), K)


@pytest.mark.parametrize("rounding", [np.round, np.floor])
@pytest.mark.parametrize(
    ("rate", "digit"), [(64, 0.01), (700, 0.001), (10, 1), (1.1, 1), (0.9, 1), (40, 0.01)]
)
def test_rounded_stamps(rate, digit, rounding):
    time = rounding(K / rate / digit + 1e-9) * digit
    whole = read(stamped(K, time), 1 / rate, gaps=False)
    assert_placed(whole, K)
    rows = np.delete(K, range(300, 380))
    assert_placed(read(stamped(rows, time[rows]), 1 / rate), rows)
    with pytest.raises(ValueError, match=r"sample time|round|not evenly"):
        read(stamped(K, time), 0.8 / rate)
    if rate in (64, 700, 40):
        assert read(stamped(K, time)).dt == pytest.approx(1 / rate, rel=1e-12)


def test_stamps_that_are_too_coarse_for_their_gaps_say_so():
    rows = K[K % 50 != 7]
    with pytest.raises(ValueError, match="more decimals"):
        read(stamped(rows, np.round(rows / 90, 2)), 1 / 90)


def test_rows_that_are_lost_at_random_or_in_turn_are_no_rounding():
    for rows in (K[np.random.default_rng(0).random(len(K)) < 0.45], K[K % 10 != 5]):
        rows = rows - rows[0]
        assert_placed(read(stamped(rows, rows)), rows)


def test_a_log_without_a_period_is_refused():
    with pytest.raises(ValueError, match="resample"):
        read(stamped(K, np.cumsum(np.random.default_rng(0).exponential(size=len(K)))))
    with pytest.raises(ValueError, match="resample"):
        read(stamped(K, np.cumsum(np.where(K < 300, 1, 1.3))))


def test_a_gap_is_refused_with_the_max_gap_that_fills_it():
    with pytest.raises(ValueError, match="84 rows are missing, in 3 gaps; let max_gap=80"):
        read(stamped(KEPT, KEPT), 1, gaps=False)


def test_an_index_of_integers_shows_dropped_rows():
    assert_placed(read(FRAME.iloc[KEPT]), KEPT)
    for table, doubt in [
        (FRAME.iloc[KEPT], "gap at row 40"),
        (FRAME[::10], "moves by 10"),
        (FRAME[::-1], "goes back"),
    ]:
        with pytest.warns(UserWarning, match=doubt):
            assert len(read(table, gaps=False)) == len(table)
    assert len(read(FRAME.assign(time=K)[::10], 10, gaps=False)) == 60


def test_unusable_values_are_missing_and_the_callers_data_stay():
    level = np.array([1, np.inf, 1e308, 4])
    log = read({"level": level, "pump": np.ma.masked_equal([1, 2, 3, 4], 4)})
    np.testing.assert_array_equal(log.rows, [[1, np.nan, np.nan, 4], [1, 2, 3, np.nan]])
    assert level[1] == np.inf
    for sample in ({"level": np.inf, "pump": 2.0}, {"level": None, "pump": 2}):
        np.testing.assert_array_equal(
            read_sample(sample, None, ["level"], ["pump"], 0, gaps=True), [np.nan, 2]
        )


def test_a_wiped_row_keeps_its_place():
    table = FRAME.assign(time=pd.date_range("2026", periods=len(K), freq="s", tz="UTC"))
    log = read(table.where(table.level.isin(KEPT)))
    assert (list(log.time), log.present) == (list(table.time), None)
    assert np.array_equal(np.flatnonzero(np.isfinite(log.rows[0])), KEPT)


def test_long_gaps_are_shortened_and_long_logs_are_not_copied():
    log = read(stamped(K, 0.01 * K + 172_800 * (K >= 300)))
    assert (len(log), log.skipped) == (600 + LONGEST_GAP, {300 + LONGEST_GAP: 17_280_000 - LONGEST_GAP})
    bursts = read(stamped(K, K + 10**6 * (K // 4)))
    assert len(bursts) < 1.1e6
    assert len(bursts) + sum(bursts.skipped.values()) == 600 + 149 * 10**6
    level = np.ones(1000)
    assert np.shares_memory(read({"level": level, "pump": level, "time": np.arange(1000)}).rows[0], level)


def test_the_forms_of_runs():
    table, pair = FRAME.assign(time=K % 300 / 4, run=K // 300), (K, K)
    first, second = table[:300], table[300:]
    for logs in (
        [first, second],
        (first, second),
        table.groupby("run"),
        {"a": first, "b": second},
        iter([first, second]),
    ):
        runs, period = read_runs(logs, ["level"], ["pump"])
        assert ([run.rows[0][0] for run in runs], period) == ([0, 300], 0.25)
    for logs, count in [
        (FRAME, 1),
        (pair, 1),
        ([pair, pair], 2),
        ((pair, pair), 2),
        ((FRAME.level, FRAME.pump), 1),
    ]:
        runs, period = read_runs(logs, ["level"], ["pump"])
        assert (len(runs), period is True) == (count, True)
    assert [len(read_runs(logs, ["a", "b"], [])[0]) for logs in ([K, K], [np.ones((2, 9))] * 2)] == [1, 2]
    for logs, message in [
        ([first, second.drop(columns="pump")], "run 1: y has no signal 'pump'"),
        ([first, second[::2]], "run 1 has a sample time of 0.5 s"),
        ([], "empty"),
        (table, "several runs"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_runs(logs, ["level"], ["pump"])
    with pytest.warns(UserWarning, match="several runs"):
        read_runs(table.drop(columns="time"), ["level"], ["pump"])


def test_a_truth_is_matched_by_what_it_carries():
    table = FRAME.assign(time=pd.date_range("2026", periods=len(K), freq="s"), fault=1 * (K >= 400))
    log, dated = read(table[350:]), table.set_index("time").fault
    carried = [table.fault, table.fault[::-1], dated, dated[::-1], table[["time", "fault"]]]
    for truth in [*carried, K[350:] >= 400, pd.Series(K[350:] >= 400)]:
        np.testing.assert_array_equal(read_truth(truth, log.time, log.index), K[350:] >= 400)
    for truth, message in [
        (table.fault[300:550], "no single entry for the row 550"),
        (dated[300:550], "no entry at the time"),
        (K >= 400, "600 entries"),
        (table.fault / 2, "0.5 at sample 400"),
        (table.fault.where(K != 7), "nan at sample 7"),
        (table, "one Boolean series"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_truth(truth, log.time, log.index)


@pytest.mark.skipif(not RECORDINGS.is_dir(), reason="the recordings are not beside the project")
@pytest.mark.parametrize(
    ("name", "output", "period", "absent"),
    [
        ("tclab", "T1", 1, 5),
        ("skab_healthy", "flow", 1, 556),
        ("skab_valve", "flow", 1, 814),
        ("winding", "T1", 0.1, 0),
    ],
)
def test_recordings(name, output, period, absent):
    table = pd.read_csv(RECORDINGS / f"{name}.csv")
    runs, dt = read_runs(table.groupby("run") if "run" in table else table, [output], [])
    assert (dt, sum(map(len, runs)) - len(table)) == (period, absent)
