"""Censoring that stands in a column of remarks, with its limit in the value or in another column."""

import numpy as np
import pandas as pd
import pytest
from reading import content, read, refusal, rejected, said, settings_for, write

from slackwater.resources.sources._registry import guess_source

N = 60
DATES = pd.date_range("2020-01-01", periods=N).strftime("%Y-%m-%d")
LOW = np.arange(N) % 4 == 1
NITRATE = np.where(LOW, 0.125, 1 + np.arange(N) / 8)
OTHER_LOW = np.arange(N) % 5 == 0
OTHER = np.where(OTHER_LOW, 0.01, 3 + np.arange(N) / 4)
FLOW = 10 + np.arange(N) / 2


def marks(text, otherwise="", low=LOW):
    return np.where(low, text, otherwise)


def as_file(folder, *columns):
    """Each column is a heading and its cells. Headings may repeat."""
    table = pd.DataFrame({n: cells for n, (_, cells) in enumerate([("date", DATES), *columns])})
    return write(folder, table.to_csv(index=False, header=["date", *(name for name, _ in columns)]))


def nitrate(source, **settings):
    return read(source, value="nitrate", **settings)


def written_with(sign):
    cells = [f"{mark}{value}" for mark, value in zip(marks(sign), NITRATE, strict=True)]
    return content(nitrate(pd.DataFrame({"date": DATES, "nitrate": cells})))


CENSORED, EXACT = written_with("<"), written_with("")
VALUE = ("nitrate", NITRATE)
EMPTY_WHERE_LOW = ("nitrate", np.where(LOW, np.nan, NITRATE))
LIMITS = np.full(N, 0.125)
OTHER_MARKS = marks("<", low=OTHER_LOW)


@pytest.mark.parametrize(
    "columns",
    [
        [("remark", marks("<")), VALUE],
        [("Vorzeichen", marks("<")), VALUE],
        [("", marks(" < ")), VALUE],
        [VALUE, ("remark_cd", marks("<", "E")), ("flow", FLOW)],
        [VALUE, ("Lab Qualifier", marks("U,H", "J")), ("dilution", np.ones(N)), ("lab", ["a"] * N)],
        [VALUE, ("flow", FLOW), ("nitrate_cd", marks("<"))],
        [VALUE, ("Flag", marks("<LOD", "ok"))],
        [VALUE, ("censored", LOW)],
        [VALUE, ("detect_flag", marks("N", "Y"))],
        [("remark", OTHER_MARKS), ("tp", OTHER), ("remark", marks("<")), VALUE],
        [("remark1", marks("<")), VALUE, ("remark2", OTHER_MARKS), ("tp", OTHER)],
        [("tp", OTHER), ("rmk", OTHER_MARKS), VALUE, ("rmk", marks("<"))],
        [("tp", OTHER), ("rmk", OTHER_MARKS), VALUE, ("rmk", marks("<")), ("lab", ["a"] * N)],
        [("tp", OTHER), ("tp_remark", OTHER_MARKS), VALUE, ("nitrate_remark", marks("<"))],
        [
            ("remark", marks("<")),
            ("nitrate", [f"{'<' * int(a)}{b}" for a, b in zip(LOW, NITRATE, strict=True)]),
        ],
        [("remark", marks("<")), EMPTY_WHERE_LOW, ("MDL", LIMITS)],
        [("nitrate", marks("ND", NITRATE.astype(str))), ("Reporting Limit (mg/L)", LIMITS)],
        [("nitrate", np.where(LOW, 0, NITRATE)), ("comment", marks("non-detect")), ("LOD", LIMITS)],
        [("qualifier", marks("ND")), EMPTY_WHERE_LOW, ("tp_lod", OTHER), ("nitrate_lod", LIMITS)],
        [
            ("Result_ResultDetectionCondition", marks("Present Below Quantification Limit")),
            ("nitrate", np.where(LOW, 0.06, NITRATE)),
            ("DetectionLimit_TypeA", ["Reporting limit"] * N),
            ("DetectionLimit_MeasureA", LIMITS),
            ("DetectionLimit_MeasureB", LIMITS / 2),
        ],
    ],
    ids=lambda columns: ",".join(name for name, _ in columns),
)
def test_remarks_give_what_a_sign_in_the_cell_does(tmp_path, columns):
    found = nitrate(as_file(tmp_path, *columns))
    assert content(found) == CENSORED
    assert "read as censored" in said(found)


@pytest.mark.parametrize(
    "columns",
    [
        [("state", marks("ND", "SD")), VALUE],
        [("age", marks("<18", "18+")), VALUE],
        [("flag", marks("U")), VALUE],
        [("notes", marks("below target")), VALUE],
        [("flow", FLOW), ("flow_cd", marks("<")), VALUE],
        [VALUE, ("remark", OTHER_MARKS), ("tp", OTHER)],
        [VALUE, ("limit", LIMITS * 100)],
    ],
    ids=lambda columns: ",".join(name for name, _ in columns),
)
def test_other_columns_censor_nothing(tmp_path, columns):
    assert content(nitrate(as_file(tmp_path, *columns))) == EXACT


@pytest.mark.parametrize("form", ["frame", "parquet", "xlsx", "jsonl", "semicolons"])
def test_every_kind_of_source_has_remarks(tmp_path, form):
    table = pd.DataFrame(
        {"date": DATES, "remark": marks("Not Detected"), "nitrate": EMPTY_WHERE_LOW[1], "lod": LIMITS}
    )
    path = tmp_path / f"data.{form}"
    {
        "frame": lambda: None,
        "parquet": lambda: table.astype({"lod": "float32"}).to_parquet(path),
        "xlsx": lambda: table.to_excel(path, index=False),
        "jsonl": lambda: table.to_json(path, orient="records", lines=True),
        "semicolons": lambda: table.to_csv(path, index=False, sep=";", decimal=","),
    }[form]()
    assert content(nitrate(table if form == "frame" else path)) == CENSORED


def test_result_above_a_limit_is_censored_on_the_right(tmp_path):
    assert content(nitrate(as_file(tmp_path, ("remark", marks(">")), VALUE))) == written_with(">")


def test_each_column_of_a_wide_table_has_its_own_remarks(tmp_path):
    path = as_file(tmp_path, ("r_nitrate", marks("<")), VALUE, ("tp", OTHER), ("tp_flag", OTHER_MARKS))
    groups = read(path, wide=True, value="value").groups
    assert {group.key: np.isinf(group.low).tolist() for group in groups} == {
        "nitrate": LOW.tolist(),
        "tp": OTHER_LOW.tolist(),
    }


def test_settings_overrule_the_headings(tmp_path):
    path = as_file(tmp_path, ("remark", OTHER_MARKS), VALUE, ("Befund", marks("U")), ("NWG", LIMITS))
    assert content(nitrate(path, remark="none")) == EXACT
    assert content(nitrate(path, remark="Befund")) == CENSORED
    path = as_file(tmp_path, ("remark", marks("<")), EMPTY_WHERE_LOW, ("NWG", LIMITS))
    assert content(nitrate(path, detection_limit="NWG")) == CENSORED
    assert "no column 'Befund'" in refusal(path, value="nitrate", remark="Befund")


def test_flag_on_high_values_is_not_taken_for_a_detection_limit(tmp_path):
    path = as_file(tmp_path, ("sales", np.minimum(FLOW, 35)), ("censored", (FLOW > 35).astype(int)))
    assert "on which side" in refusal(path)


def portal(limits=LIMITS, limit_units="mg/L"):
    return [
        ("ActivityDepthHeightMeasure/MeasureValue", FLOW),
        ("ResultDetectionConditionText", marks("Not Detected")),
        ("ResultMeasureValue", EMPTY_WHERE_LOW[1]),
        ("ResultMeasure/MeasureUnitCode", marks("", "mg/l as N")),
        ("MeasureQualifierCode", [""] * N),
        ("DetectionQuantitationLimitTypeName", ["Method Detection Level"] * N),
        ("DetectionQuantitationLimitMeasure/MeasureValue", limits),
        ("DetectionQuantitationLimitMeasure/MeasureUnitCode", np.broadcast_to(limit_units, N)),
    ]


@pytest.mark.parametrize("spell", [str, str.lower, str.upper, lambda heading: heading.replace("/", ".")])
def test_water_quality_portal_is_read_with_no_setting(tmp_path, spell):
    path = as_file(tmp_path, *((spell(heading), cells) for heading, cells in portal()))
    guess = guess_source(str(path), settings_for(time="", value=""))
    assert "limit" not in " ".join(guess.notes).lower()
    assert content(read(path, **guess.settings["source"])) == CENSORED


def test_non_detect_without_a_usable_limit_is_a_rejected_row(tmp_path):
    limits, units = LIMITS.copy(), np.full(N, "mg/L")
    limits[1], units[5] = np.nan, "ug/L"
    reasons = rejected(read(as_file(tmp_path, *portal(limits, units)), value="ResultMeasureValue"))
    assert reasons.keys() == {3, 7}
    assert "gives no limit" in reasons[3]
    assert "another unit, 'ug/L'" in reasons[7]


def test_empty_value_beside_a_limit_is_counted_if_its_remark_is_unknown(tmp_path):
    path = as_file(tmp_path, ("remark", marks("n.n.")), EMPTY_WHERE_LOW, ("LOD", LIMITS))
    assert "no remark calls them non-detects: 15" in said(nitrate(path))


def test_many_non_detects_without_limits_stop_the_run_unless_declared_missing(tmp_path):
    path = as_file(tmp_path, ("remark", marks("Not Detected")), EMPTY_WHERE_LOW)
    assert "source.detection_limit" in refusal(path, value="nitrate")
    assert "with no limit: 15" in said(nitrate(path, missing=["Not Detected"]))
