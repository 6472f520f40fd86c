"""Detectors' files as they are published. What was read is held against the numbers written."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from support.ordinary import last, on_a_line

PLACES = {"north": 0.25, "south": 0.75}
CLOCK = {"origin": "2024-05-13 23:00", "unit": "min"}
MINUTES = np.array([0, 15, 30, 45])
FLOWS = np.array([[840.0, 1260, 1512, 960], [700, 650.5, 1900, 1000]])
MEANS = np.trapezoid(FLOWS, MINUTES) / 45
DATES = pd.Timestamp(CLOCK["origin"]) + pd.to_timedelta(MINUTES, "min")
WIDE = pd.DataFrame({"Timestamp": DATES, **dict(zip(PLACES, FLOWS, strict=True))})
LONG = WIDE.melt("Timestamp", var_name="Station", value_name="Flow")
LANES = pd.concat([LONG.assign(Lane=lane, Flow=LONG["Flow"] * lane / 3) for lane in (1, 2)])
KEYS = {"variable": "Flow", "columns": {"Timestamp": "t", "Station": "x"}, "places": PLACES}


def road(data, clock=CLOCK, **sections):
    """q′ = g/45, so each of the two cells ends with the mean of its station's flow."""
    component = {"initial": 0, "source": "g/45"}
    sections = {"fields": {"g": data}, "time": clock, "order": 2, "lambda_": 2} | sections
    return on_a_line(component, 45, 2, **sections)


def means(data, clock=CLOCK):
    return last(road(data, clock))["q"].to_numpy()


@pytest.fixture
def saved(tmp_path):
    def save(table, name="loops.csv", **options):
        if isinstance(table, str):
            (tmp_path / name).write_text(table)
        else:
            table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M+02:00",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %H:%M",
        "%H:%M",
        "%I:%M %p",
    ],
)
def test_spellings_of_a_date(saved, form):
    np.testing.assert_allclose(means({"file": saved(LONG, date_format=form), **KEYS}), MEANS)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (LONG, {"places": PLACES}),
        (LONG.assign(Station=[7] * 4 + [101] * 4), KEYS | {"places": {"007": 0.25, 101: 0.75}}),
        (LONG.assign(Station=LONG["Station"].str.upper()), KEYS),
        (LANES, KEYS | {"combine": "sum"}),
        (LANES.assign(Flow=2 * LANES["Flow"]), KEYS | {"combine": "mean"}),
        (LANES.assign(Flow=3 * LANES["Flow"]), KEYS | {"select": {"Lane": 1}}),
        (WIDE, {"places": PLACES}),
        (WIDE.assign(west=1).rename(columns={"north": "north (veh/h)"}), {"places": PLACES}),
        (LONG.assign(Date=LONG["Timestamp"].dt.date, Timestamp=LONG["Timestamp"].dt.time), KEYS),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "continental", "xlsx", "DataFrame"])
def test_layouts(saved, tmp_path, table, keys, kind):
    file = table
    if kind == "xlsx":
        table.to_excel(file := tmp_path / "loops.xlsx", index=False, startrow=2, startcol=1)
    elif kind != "DataFrame":
        file = saved(table, **({"sep": ";", "decimal": ","} if kind == "continental" else {}))
    np.testing.assert_allclose(means({"file": file, **keys}), MEANS)


def test_objects_of_pandas_and_xarray_need_no_keys(tmp_path):
    labelled = xr.DataArray(FLOWS, {"x": [0.25, 0.75], "time": DATES}, name="g")
    labelled.to_netcdf(tmp_path / "dates.nc")
    durations = labelled.assign_coords(time=DATES - DATES[0])
    durations.to_netcdf(tmp_path / "durations.nc")
    files = [str(tmp_path / name) for name in ("dates.nc", "durations.nc")]
    for data in (labelled, durations, labelled.to_dataframe(), *files):
        np.testing.assert_allclose(means(data), MEANS)
        with pytest.raises(nlclaw.InputError, match=r"time\.unit"):
            means(data, {})
    np.testing.assert_allclose(means(pd.Series(FLOWS[0], DATES)), MEANS[0])


def test_a_unit_in_the_header_is_converted(saved):
    file = saved(pd.DataFrame({"time [h]": MINUTES / 60, "g": FLOWS[0]}))
    np.testing.assert_allclose(means(str(file), {"unit": "min"}), MEANS[0])


def test_a_change_of_the_clocks(saved):
    times = ["02:30+02:00", "02:45+02:00", "02:00+01:00", "02:15+01:00"]
    file = str(saved(pd.DataFrame({"t": [f"2024-10-27 {t}" for t in times], "g": FLOWS[0]})))
    np.testing.assert_allclose(means(file, CLOCK | {"origin": "2024-10-27 00:30Z"}), MEANS[0])
    with pytest.raises(nlclaw.InputError, match="several offsets"):
        means(file, CLOCK | {"origin": "2024-10-27 02:30"})


@pytest.mark.parametrize("code", [-999, -1, "ERR"])
def test_a_code_is_a_gap(saved, code):
    file = saved(f"t,g\n0,1\n15,{code}\n30,3\n45,3\n")
    np.testing.assert_allclose(means({"file": file, "missing": [code]}), 7 / 3)


def test_a_sum_that_lacks_a_lane_is_a_gap(saved):
    rows = [(t, lane, 10) for t in MINUTES for lane in (1, 2)]
    lanes = pd.DataFrame(rows, columns=["t", "lane", "g"]).drop(2).astype(float)
    lanes.loc[5, "g"] = np.nan
    np.testing.assert_allclose(means({"file": saved(lanes), "combine": "sum"}), 20)


@pytest.mark.parametrize(
    ("text", "cause", "keys", "mean"),
    [
        ("t;g\n0;840\n45;1.260\n", "decimal or thousands", {"thousands": "."}, 1050),
        ("t;g\n0;840\n45;1.260\n", "loops.csv:3: '1.260'", {"decimal": "."}, 420.63),
        ("t\tg\n0\t840\n45\t1,260\n", "decimal or thousands", {"thousands": "comma"}, 1050),
        ("t,g\n0,1\n20,-999\n45,1\n", r"-999.*missing", {"missing": -999}, 1),
        ("t,g\n0,-9999\n45,1\n", r"-9999.*missing", {"missing": []}, -4999),
        ("t:g\n0:1\n45:3\n", "separator", {"separator": ":"}, 2),
        ("Zeit,g\n0,1\n45,3\n", "columns", {"columns": {"Zeit": "t"}}, 2),
        ("t,lane,g\n0,1,1\n0,2,5\n45,1,3\n45,2,5\n", "select.*combine", {"select": {"lane": 1}}, 2),
    ],
)
def test_a_refusal_names_the_key_that_settles_it(saved, text, cause, keys, mean):
    with pytest.raises(nlclaw.InputError, match=cause):
        means(str(saved(text)))
    np.testing.assert_allclose(means({"file": saved(text), **keys}), mean)


@pytest.mark.parametrize(
    ("first", "form"), [("01/05/2024 ", "%d/%m/%Y %H:%M"), ("01052024", "%d%m%Y%H%M")]
)
def test_a_date_with_two_readings(saved, first, form):
    colon = ":" * (":" in form)
    file = saved(f"t,g\n{first}08{colon}00,1\n{first}08{colon}45,3\n")
    clock = CLOCK | {"origin": "2024-05-01 08:00"}
    with pytest.raises(nlclaw.InputError, match=r"date_format|cover only"):
        means(str(file), clock)
    np.testing.assert_allclose(means({"file": file, "date_format": form}, clock), 2)


def test_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "loops.xlsx") as book:
        for name, factor in (("Monday", 1), ("Tuesday", 2)):
            pd.DataFrame({"t": [0, 45], "g": factor}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(nlclaw.InputError, match="key sheet"):
        means(str(path))
    np.testing.assert_allclose(means({"file": path, "sheet": "tuesday"}), 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (KEYS | {"places": {"north": 0.25}}, "'south' is not among the places"),
        (KEYS | {"places": {}}, "'north' is not a number.*places"),
        (KEYS | {"select": {"Station": "nrth"}}, "did you mean 'north'"),
        (KEYS | {"columns": {"Timestmp": "t"}}, "did you mean 'Timestamp'"),
        (KEYS | {"sheet": "Monday"}, "sheet does not apply"),
    ],
)
def test_keys_that_do_not_fit_the_file(saved, keys, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        means({"file": saved(LONG), **keys})


def test_a_sweep_reads_the_file_again_where_a_place_moves(saved):
    places = {"north": "0.5 - a", "south": "0.5 + a"}
    experiment = nlclaw.load(road({"file": saved(WIDE), "places": places}, parameters={"a": 0.25}))
    turned = nlclaw.solve(experiment, parameters={"a": -0.25})["q"][-1]
    np.testing.assert_allclose(turned, MEANS[::-1])


def measured(data, **sections):
    fit = {"parameters": {"a": [0, 5]}}
    measurements = {"seen": {"data": data, "model": "q"}}
    sections |= {"parameters": {"a": 1}, "fit": fit, "measurements": measurements}
    return on_a_line({"initial": "a"}, 1, 2, mesh={"levels": 1}, **sections)


def test_rows_that_are_left_out_are_counted():
    rows = {"x": [0.2, 0.7, 1.5, 0.4, 0.3], "t": [0.5, 1, 1, 2, 0.6], "seen": [2, 2, 9, 9, None]}
    for experiment in (
        measured(pd.DataFrame(rows)),
        measured("seen", fields={"seen": pd.DataFrame(rows)}),
    ):
        table = nlclaw.fit(experiment)
        assert table["value"].item() == pytest.approx(2)
        assert (table.attrs["misfit"]["points"], table.attrs["misfit"]["left_out"]) == ([2], [3])


def test_lanes_are_no_repeated_readings():
    rows = pd.DataFrame({"x": 0.5, "t": [0.5, 0.5, 1, 1], "seen": [1, 2, 1, 2]})
    assert nlclaw.fit(measured(rows))["value"].item() == pytest.approx(1.5)
    with pytest.raises(nlclaw.InputError, match="a row for each lane"):
        nlclaw.load(measured(rows.assign(lane=[1, 2, 1, 2])))
    both = {"file": rows.assign(lane=[1, 2, 1, 2]), "combine": "sum"}
    assert nlclaw.fit(measured(both))["value"].item() == pytest.approx(3)


@pytest.mark.parametrize("seed", range(25))
def test_any_dialect_gives_the_numbers_that_were_written(saved, seed):
    random = np.random.default_rng(seed)
    flows = (random.normal(size=(2, 4)) * 10.0 ** random.integers(1, 6)).round(2)
    separator = random.choice([",", ";", "\t", "|", " "])
    marks = random.choice([",.", ".,", "_.", "_,"]) if separator != "," else "_."
    numbers = [f"{flow:,.2f}".translate(str.maketrans(",.", marks)) for flow in flows.ravel()]
    x = np.repeat(["0.25", "0.75"], 4)
    table = pd.DataFrame({"X (km)": x, "Time": [*MINUTES] * 2, "g": numbers, "note": "ok"})
    table["X (km)"] = table["X (km)"].str.replace(".", marks[1])
    table = table.sample(frac=1, random_state=seed)[random.permutation(table.columns)]
    text = table.to_csv(index=False, sep=separator).replace("_", "").replace('"', "")
    title = random.choice(["", "Flow over time, 2024\n\n", "# road 66\n"])
    file = saved(title + text + random.choice(["", "\n\n", "# end\n"]))
    np.testing.assert_allclose(means(str(file)), np.trapezoid(flows, MINUTES) / 45)


@pytest.mark.parametrize("text", ["t ,g \n0,1\n  \n45,3\n", "t,g\n0,1\nt,g\n\t\n45,3\n,\n"])
def test_blanks_and_a_repeated_header(saved, text):
    np.testing.assert_allclose(means(str(saved(text))), 2)


def test_a_word_far_down_a_long_file_changes_no_other_number(saved):
    rows = "".join(f"{t};0,5\n" for t in range(300_000))
    file = saved(f"t;g\n{rows}300000;lost\n300001;1.000\n")
    np.testing.assert_allclose(means({"file": file, "missing": "lost"}), 0.5)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,T,g\n23:00,0,1\n23:45,99,3\n", {}),
        (
            "date,time [h],g\n2024-05-13,23,1\n2024-05-13,23.75,3\n",
            {"columns": {"date": "t", "time": "t"}},
        ),
        ("date,time,g\n2024-05-13T00:00:00,23:00,1\n2024-05-13T00:00:00,23:45,3\n", {}),
        ("date,time,g\n13.05.2024,2300,1\n13.05.2024,2345,3\n", {"date_format": "%d.%m.%Y %H%M"}),
        ("t,g\n23.00,1\n23.30,2.3333333333\n23.45,3\n", {"date_format": "%H.%M"}),
        ("time,g\nh,veh/h\n0,1\n0.75,3\n", {}),
        ("Zeit [h],Fluss\n0,1\n0.75,3\n", {"columns": ["t", "g"]}),
        ("t,id,g\n0,1.10,1\n45,1.10,3\n0,1.1,9\n45,1.1,9\n", {"select": {"id": "1.10"}}),
        ("t,id,g\n0,1a,1\n45,1a,3\n0,1A,9\n45,1A,9\n", {"select": {"id": "1a"}}),
    ],
)
def test_which_column_is_the_time_and_which_rows_are_meant(saved, text, keys):
    np.testing.assert_allclose(means({"file": saved(text), **keys}), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,time,g\n2024-05-14,0,1\n2024-05-14,45,3\n", "may each be the time"),
        ("Tag,time,g\n13.05.2024,23:00,1\n14.05.2024,23:00,3\n", "differ in Tag"),
        ("t,lane,g\n0,1,1\n20,1,1\n20,1,1\n45,1,1\n", "more rows for t = 20"),
        ("t,lane,g\n0,1,1\n0,2,1\n20,1,1\n45,1,1\n", "gap at either end"),
        ("t,g\n" + "".join(f"2024-05-13 0{h}:00-0{h + 1}:00,1\n" for h in range(3)), "interval"),
    ],
)
def test_rows_that_must_not_be_added(saved, text, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        means({"file": saved(text), "combine": "sum"})


def test_a_decimal_mark_is_for_a_spreadsheets_text_alone(tmp_path):
    pd.DataFrame({"t": [0, 45], "g": [1.125, "2,875"]}).to_excel(tmp_path / "g.xlsx", index=False)
    np.testing.assert_allclose(means({"file": tmp_path / "g.xlsx", "decimal": ","}), 2)


def test_packed_series_of_stations(tmp_path):
    series = xr.Dataset({"g": (("station", "time"), FLOWS), "x": ("station", [0.25, 0.75])})
    packing = {"g": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    series.assign_coords(time=DATES).to_netcdf(path := tmp_path / "g.nc", encoding=packing)
    for data in (str(path), xr.load_dataset(path, decode_cf=False)):
        np.testing.assert_allclose(means(data), MEANS)
