"""What pandas, Spark, Hive, databases and spreadsheets write."""

import gzip
import json
import subprocess
import sys
import zipfile
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest
from reading import content, guess_and_read, one_series, read, refusal, rejected, said, stores

DAYS = pd.date_range("2024-03-01", periods=60)


@pytest.mark.parametrize("freq", ["h", "D", "W", "M", "Q", "Y", "Q-MAR"])
def test_pandas_periods(tmp_path, freq):
    periods = pd.period_range("2024-01-01", periods=12, freq=freq)
    one_series(periods).set_index("date").to_parquet(tmp_path / "data.parquet")
    assert content(read(tmp_path / "data.parquet")) == content(read(one_series(periods.to_timestamp())))


def test_pandas_periods_in_a_process_that_has_written_none(tmp_path):
    one_series(pd.PeriodIndex(["2024-01", "2024-02", None], freq="M")).to_parquet(tmp_path / "data.parquet")
    code = (
        "import sys, pyarrow.parquet as pq; from slackwater.ingest._typed import _column; "
        "print(*_column(next(pq.ParquetFile(sys.argv[1]).iter_batches()), 0))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "data.parquet"], capture_output=True, text=True
    )
    assert done.stdout.strip() == "2024-01-01 00:00:00 2024-02-01 00:00:00 None"


def in_utc(dates, zone):
    return dates.tz_localize(zone).tz_convert("UTC")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Australia/Sydney", "America/New_York"])
@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.tz_localize(None), lambda t: t.strftime("%FT%TZ")])
def test_local_midnights_in_utc_keep_their_dates(zone, form):
    assert content(read(one_series(form(in_utc(DAYS, zone))))) == content(read(one_series(DAYS)))


def test_a_young_group_follows_the_zone_that_the_others_prove():
    table = pd.concat([one_series(DAYS).assign(g="old"), one_series(DAYS[-5:]).assign(g="young")])
    shifted = table.assign(date=in_utc(pd.DatetimeIndex(table.date), "Europe/Berlin"))
    assert content(read(shifted, groups=["g"])) == content(read(table, groups=["g"]))


def test_midnights_of_a_zone_without_summer_time():
    table = one_series(in_utc(DAYS, "Asia/Tokyo"))
    assert "set calendar.timezone" in said(read(table))
    assert read(table, calendar={"timezone": "Asia/Tokyo"}).groups[0].start == DAYS[0]
    months = pd.date_range("2024-01-01", periods=6, freq="MS")
    assert read(one_series(in_utc(months, "Asia/Kolkata"))).groups[0].start == months[0]


def test_an_evening_reading_stays_on_its_day():
    closes = in_utc(DAYS + pd.Timedelta(hours=16), "America/New_York")
    assert read(one_series(closes)).groups[0].start == DAYS[0]


def workbook(tmp_path, rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for address, cell in cells.items():
        book.active[address] = cell
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


def sales(tmp_path, **cells):
    return workbook(tmp_path, [["date", "sales"], *([day, day.day] for day in DAYS)], **cells)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, change(data))
    return path


def test_error_cells_are_rejected_as_in_a_csv(tmp_path):
    observations = read(sales(tmp_path, B3="#DIV/0!", A5="#REF!", B7="#N/A"))
    assert rejected(observations) == {3: "'#DIV/0!' in 'sales' is not a number", 5: "'#REF!' is not a time"}
    assert "Error cells #N/A in 'sales', read as gaps: 1" in said(observations)
    assert "'#VALUE!'" in refusal(sales(tmp_path, **{f"B{n}": "#VALUE!" for n in range(2, 14)}))


def test_formulas_without_a_stored_value(tmp_path):
    def stored(result):
        path = sales(tmp_path, **{f"B{n}": "=3+4" for n in range(2, 14)})
        return rewritten(path, lambda xml: xml.replace(b"<v />", b"<v></v>").replace(b"<v></v>", result))

    for nothing in (b"<v></v>", b"<v/>", b"", b"<v>0</v>"):
        assert "open the workbook in a spreadsheet and save it" in refusal(stored(nothing))
    assert read(stored(b"<v>7</v>")).groups[0].high[:13].tolist() == [7] * 12 + [13]


def test_error_cells_in_opendocument(tmp_path):
    text = '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
    rows = [text.format("", "date") + text.format("", "sales")]
    rows += [text.format("", f"{day:%F}") + text.format("", day.day) for day in DAYS]
    rows[2] = text.format("", "2024-03-02") + text.format(
        ' office:string-value="" calcext:value-type="error"', "#NUM!"
    )
    with zipfile.ZipFile(tmp_path / "data.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        archive.writestr(
            "content.xml", f"<content><table:table table:name='a'>{table}</table:table></content>"
        )
    assert rejected(read(tmp_path / "data.ods")) == {3: "'#NUM!' in 'sales' is not a number"}


@pytest.mark.parametrize("address", ["Z1048576", "XFD1048576", "XFD2", "A500000"])
def test_a_stray_cell_is_passed_over(tmp_path, address):
    observations = read(sales(tmp_path, **{address: "x"}))
    assert content(observations) == content(read(one_series(DAYS, DAYS.day)))
    assert f"cell {address}" in said(observations)


@pytest.mark.parametrize("midnight,pattern", [(timedelta(days=1), "[h]:mm"), (1, "h:mm"), ("24:00", "@")])
def test_a_time_cell_of_24_00(tmp_path, midnight, pattern):
    book = openpyxl.Workbook()
    book.active.append(["date", "at", "sales"])
    for n in range(48):
        book.active.append([DAYS[n // 24], midnight if n % 24 == 23 else time(n % 24 + 1), n + 1])
        book.active.cell(n + 2, 2).number_format = pattern if n % 24 == 23 else "h:mm"
    book.save(tmp_path / "data.xlsx")
    hours = pd.date_range("2024-03-01 01:00", periods=48, freq="h")
    assert content(read(tmp_path / "data.xlsx", time_of_day="at")) == content(read(one_series(hours)))


def test_times_of_day_as_fractions_or_durations():
    expected = content(read(one_series(pd.date_range("2024-03-01 06:00", periods=8, freq="6h"))))
    for clock in ([0.25, 0.5, 0.75, 1] * 2, pd.to_timedelta([6, 12, 18, 24] * 2, unit="h")):
        assert content(read(one_series(DAYS[:2].repeat(4)).assign(at=clock), time_of_day="at")) == expected


def hive(root, table, by, name):
    for cells, own in table.groupby(by):
        folder = root.joinpath("lake", *(f"{column}={cell}" for column, cell in zip(by, cells, strict=True)))
        folder.mkdir(parents=True)
        own = own.drop(columns=by)
        data = (
            own.to_json(orient="records", lines=True) if "json" in name else own.to_csv(index=False)
        ).encode()
        (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        for marker in ("_SUCCESS", "_started_7", "_committed_7", f".{name}.crc"):
            (folder / marker).write_text('{"added":["x"],"removed":[]}')
    (root / "lake/_temporary").mkdir()
    (root / "lake/_temporary/part-0.csv").write_text("half a row")
    return root / "lake"


@pytest.mark.parametrize("name", ["part-00000.csv", "000000_0", "0000_part_00.gz", "part-0.json"])
@pytest.mark.parametrize("by", [["store"], ["date"], ["date", "store"]])
def test_hive_folders(tmp_path, by, name):
    table = stores(days=5).astype({"date": str}).drop(columns="ad_spend")
    lake, expected = hive(tmp_path, table, by, name), content(read(table, groups=["store"]))
    for path in (lake, lake / "**/*", lake.joinpath(*"*" * (len(by) + 1))):
        assert content(read(path, groups=["store"])) == expected
    assert content(guess_and_read(lake)[1]) == expected


def test_a_date_spread_over_hive_folders(tmp_path):
    days = DAYS[28:34]
    table = pd.DataFrame({"year": days.year, "month": days.month, "day": days.day, "sales": range(1, 7)})
    lake = hive(tmp_path, table, ["year", "month", "day"], "part-0.csv")
    assert content(guess_and_read(lake)[1]) == content(read(one_series(days)))


def test_parts_that_were_replaced_or_never_committed_are_not_read(tmp_path):
    for transaction in (1, 2, 3):
        one_series(DAYS, transaction).to_csv(tmp_path / f"part-00000-tid-{transaction}-c000.csv", index=False)
        (tmp_path / f"_started_{transaction}").touch()
    (tmp_path / "_committed_1").write_text(
        json.dumps({"added": ["part-00000-tid-1-c000.csv"], "removed": []})
    )
    (tmp_path / "_committed_2").write_text(json.dumps({"removed": ["part-00000-tid-1-c000.csv"]}))
    assert set(read(tmp_path, calendar={"aggregate": "sum"}).groups[0].high) == {2}
