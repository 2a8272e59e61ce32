"""Tables as people save them, read by a plain read_csv: the clean result, or the cause and its remedy."""

import io

import numpy as np
import pytest

from control_fde.logs.reader import read_log

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

VALUES = [[1500.25, -0.5], [1499.5, 2.0], [1501.0, -1.25], [1502.75, 0.125]]
ROWS = [f"{k / 2},{level},{pump}" for k, (level, pump) in enumerate(VALUES)]
HEADER = "time,level,pump"


def text(header=HEADER, rows=ROWS):
    return "\n".join([header, *rows])


def read(csv, gaps=False, **keywords):
    return read_log(pd.read_csv(io.StringIO(csv), **keywords), None, ["level"], ["pump"], 0.5, gaps=gaps)


def levels(*cells):
    return text(rows=[f'{k / 2},"{cell}",{VALUES[k][1]}' for k, cell in enumerate(cells)])


SAME = {
    "semicolons": text().replace(",", ";"),
    "tabs": text().replace(",", "\t"),
    "bars": text().replace(",", "|"),
    "spaces": text().replace(",", "   "),
    "capitals": text(HEADER.upper()),
    "padded": text().replace(",", " , "),
    "commented header": text(f"# {HEADER}"),
    "units in names": text("Time (s),Level [mm],Pump [V]"),
    "milliseconds": text("Time [ms],level,pump", [f"{500 * k},{a},{b}" for k, (a, b) in enumerate(VALUES)]),
    "units row": text(rows=["s,mm,V", *ROWS]),
    "milliseconds in a units row": text(
        rows=["ms,mm,", *(f"{500 * k},{a},{b}" for k, (a, b) in enumerate(VALUES))]
    ),
    "title": f"Rig 4,,\n,,\n{text()}",
    "short title": f"Rig 4\n\n{text()}",
    "title, units and semicolons": f"Rig 4\n{text(rows=['s,mm,V', *ROWS])}".replace(",", ";"),
    "empty rows": text(rows=[",,", *ROWS[:2], ",,", *ROWS[2:], ",,", ",,"]),
    "empty rows and semicolons": text(rows=[*ROWS[:2], ",,", *ROWS[2:]]).replace(",", ";"),
    "decimal comma": levels("1500,25", "1499,5", "1501", "1502,75"),
    "thousands": levels("1,500.25", "1,499.5", "1,501", "1,502.75"),
    "thousands with points": levels("1.500,25", "1.499,5", "1.501", "1\u00a0502,75"),
    "minus sign": text().replace("-", "−"),
    "brackets": text().replace("-0.5", "(0.5)").replace("-1.25", "1.25-"),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("case", SAME)
def test_a_saved_table_reads_as_the_clean_one(case, gaps):
    log = read(SAME[case], gaps)
    assert (log.samples(0, 9).tolist(), log.time.tolist()) == (VALUES, [0, 0.5, 1, 1.5])


GERMAN = text().replace(",", ";").replace(".", ",")
MENDED = {
    "one decimal comma in a row": (
        "level;pump;time\n7,5;1;0\n3,25;2;0.5",
        "decimal=','",
        {"sep": ";", "converters": {"time": float}, "decimal": ","},
    ),
    "a separator after each row": (
        text(rows=[f"{row}," for row in ROWS]),
        "index_col=False",
        {"index_col": False},
    ),
    "decimal comma and semicolons": (GERMAN, "sep=';', decimal=','", {"sep": ";", "decimal": ","}),
    "decimals or thousands": (
        levels("1,500", "1,499"),
        "row 0.*decimal=','.*thousands=','",
        {"thousands": ","},
    ),
    "a word": (levels(1, 2, "Bad"), r"'level'.*'Bad' in row 2.*na_values=\['Bad'\]", {"na_values": ["Bad"]}),
    "a word in the first row": (levels("Bad", 2, 3), "'Bad' in row 0", {"na_values": ["Bad"]}),
    "no header": ("\n".join(ROWS), "header=None", {"header": None, "names": HEADER.split(",")}),
    "totals": (text(rows=[*ROWS, "Total,6003.5,0.375"]), "'Total' in row 4.*skipfooter", {"skipfooter": 1}),
    "long preamble": ("note,,\n" * 300 + text(), "skiprows", {"skiprows": 300}),
}


@pytest.mark.parametrize("case", MENDED)
def test_the_advice_mends_an_ambiguous_table(case):
    csv, advice, keywords = MENDED[case]
    with pytest.raises(ValueError, match=advice):
        read(csv, gaps=True)
    assert read(csv, gaps=True, engine="python", **keywords).dt == 0.5


def test_a_cell_with_text_is_found_in_its_row_below_a_title():
    with pytest.raises(ValueError, match="'Bad' in row 3"):
        read("Rig 4,,\n" + levels(1, 2, "Bad"))


def test_points_beside_decimal_commas_may_be_thousands():
    with pytest.raises(ValueError, match=r"thousands='\.'"):
        read("time;level;pump\n0;1.500;0,5\n0.5;999;0,25", sep=";")


def test_what_is_no_table_of_signals_yet_is_told_its_step(tmp_path):
    table = pd.read_csv(io.StringIO(text()))
    for record, advice in [
        (tmp_path / "log.csv", "read_csv"),
        (io.StringIO(text()), "read_csv"),
        (table.melt("time", var_name="tag"), "pivot.*columns='tag'"),
        (table.T, r"\.T"),
        ([table, table], "one log"),
        (table.rename(columns={"level": "levl"}), "{'levl': 'level'}"),
    ]:
        with pytest.raises((TypeError, ValueError), match=advice):
            read_log(record, None, ["level"], ["pump"], 0.5)


def test_a_label_is_matched_loosely_only_where_nothing_else_fits():
    def first(names, outputs):
        return (
            read_log({name: [k] for k, name in enumerate(names)}, None, outputs, [], 1)
            .samples(0, 1)[0]
            .tolist()
        )

    assert first(["Q", "q"], ["q", "Q"]) == [1, 0]
    assert first(["Q ", "q "], ["q", "Q"]) == [1, 0]
    for names, outputs in [
        (["t"], ["T"]),
        (["q"], ["q", "Q"]),
        (["y[0]"], ["y"]),
        (["LEVEL", "Level"], ["level"]),
    ]:
        with pytest.raises(ValueError, match=r"no signal|could each be"):
            first(names, outputs)
    with pytest.warns(UserWarning, match="two columns 'level'"):
        read("level,level,pump\n1,2,3")


def test_a_partitioned_frame_is_computed():
    frame = pd.read_csv(io.StringIO(text()))
    table = type("Dask", (), {"npartitions": 2, "columns": frame.columns, "compute": lambda self: frame})()
    assert read_log(table, None, ["level"], ["pump"], 0.5).samples(0, 9).tolist() == VALUES


def test_empty_rows_without_stamps_are_missing_samples_unless_they_end_the_table():
    with pytest.raises(ValueError, match=r"whole row is empty.*dropna\(how='all'\)"):
        read("level,pump\n1,2\n,\n3,4")
    with pytest.warns(UserWarning, match="ends in 2 empty rows"):
        assert len(read("level,pump\n1,2\n3,4\n,\n,")) == 2
    assert len(read("level,pump\n1,2\n3,4\n,\n,", gaps=True)) == 4


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow_tables(library):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    dates = pd.date_range("2026-03-29 01:59:59", periods=4, freq="500ms", tz="Europe/Berlin")
    columns = {
        "Stamp": list(dates.to_pydatetime()),
        "level": [1, None, 3, 4],
        "pump": ["1,5", "2", None, "4"],
    }
    log = read_log(make(columns), None, ["level"], ["pump"], None, gaps=True)
    np.testing.assert_array_equal(log.rows, [[1, np.nan, 3, 4], [1.5, 2, np.nan, 4]])
    assert log.dt == 0.5
    assert read_log(make({"level;pump": ["1;2", "3;4"]}), None, ["level"], ["pump"], 1).rows[1].tolist() == [
        2,
        4,
    ]
    with pytest.raises(ValueError, match="no signal 'flow'"):
        read_log(make(columns), None, ["flow"], [], None)
    if library == "polars":
        with pytest.raises(TypeError, match="collect"):
            read_log(make(columns).lazy(), None, ["level"], [], None)
