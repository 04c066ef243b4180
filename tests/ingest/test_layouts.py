"""Ordinary layouts: periods across the columns, dates spread over columns, totals and changing headers."""

import numpy as np
import pandas as pd
import pytest
from reading import (
    content,
    guess_and_read,
    one_series,
    read,
    refusal,
    rejected,
    said,
    stores,
    values_of,
    write,
)

DAYS = pd.date_range("2024-01-01", periods=12)
YEARS = ["2018", "2019", "2020", "2021", "2022"]


def series(observations):
    return {
        group.key: (group.freq, str(group.start)[:10], group.high.tolist()) for group in observations.groups
    }


def across(headings, sep=",", first="Country"):
    return f"{sep.join([first, *headings])}\n{sep.join('A12345')}\n{sep.join('B54321')}\n"


@pytest.mark.parametrize(
    "headings,freq,start",
    [
        (YEARS, "YS-JAN", "2018-01-01"),
        ([f"{year} [YR{year}]" for year in YEARS], "YS-JAN", "2018-01-01"),
        ([f"X{year}" for year in YEARS], "YS-JAN", "2018-01-01"),
        ([*YEARS[:3], "2021 (r)", "2022p"], "YS-JAN", "2018-01-01"),
        (["2009/10", "2010/11", "2011/12", "2012/13", "2013/14"], "YS-JAN", "2009-01-01"),
        (["2020-Q4", "2021-Q1", "2021-Q2", "2021-Q3", "2021-Q4"], "QS-JAN", "2020-10-01"),
        (["2020M11", "2020M12", "2021M01", "2021M02", "2021M03"], "MS", "2020-11-01"),
        (["Jan-24", "Feb-24", "Mar-24", "Apr-24", "May-24"], "MS", "2024-01-01"),
        (["2011-09", "2011-10", "2011-11", "2011-12", "2012-01"], "MS", "2011-09-01"),
        (["1/30/20", "1/31/20", "2/1/20", "2/2/20", "2/3/20"], "D", "2020-01-30"),
    ],
)
@pytest.mark.parametrize("sep", [",", ";"])
def test_headings_that_are_periods(tmp_path, headings, freq, start, sep):
    found = series(guess_and_read(write(tmp_path, across(headings, sep)))[1])
    assert found == {"A": (freq, start, [1, 2, 3, 4, 5]), "B": (freq, start, [5, 4, 3, 2, 1])}


OFFICES = {
    "world bank": (
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","2018","2019","2020","2021","2022",\n'
        '"A","AAA","People","7082248","7082249","","7082251","7082252",\n"B","BBB","People","5","4","3","2","1",\n'
        '"C","CCC","People","","","","","",\n,,,,,,,,\nLast Updated: 06/28/2024,,,,,,,,\n'
    ),
    "eurostat": (
        "geo\\TIME_PERIOD\t2022 \t2021 \t2020 \t2019 \t2018 \n"
        "A\t7082252 p\t7082251 bep\t: c\t7082249 \t7082248 \nB\t1 \t2 \t3 e\t4 \t5 \nC\t: \t: \t: \t: z\t: \n"
    ),
    "footnotes": (
        "Table 3: People, 2018 to 2022\n\n,2018,2019,2020,2021,2022,Change\nNorthern places\n"
        'A,"7,082,248","7,082,249*",[x],"7,082,251 [r]","7,082,252(p)",4\nB,5,4,3,2,1,-4\n\n'
        "Source: the census of 2021\n[x] not available\n"
    ),
    "fao": (
        "Area,Item,Y2018,Y2018F,Y2019,Y2019F,Y2020,Y2020F,Y2021,Y2021F,Y2022,Y2022F\n"
        "A,Rye,7082248,A,7082249,E,..,M,7082251,A,7082252,X\nB,Rye,5,A,4,A,3,A,2,A,1,A\n"
    ),
}


@pytest.mark.parametrize("office", OFFICES)
def test_flags_marks_and_notes_of_statistics_offices(tmp_path, office):
    _, observations = guess_and_read(write(tmp_path, OFFICES[office]))
    assert series(observations) == {
        "A": ("YS-JAN", "2018-01-01", [7082248, 7082249, 7082251, 7082252]),
        "B": ("YS-JAN", "2018-01-01", [5, 4, 3, 2, 1]),
    }
    assert not observations.n_rejected


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_periods_across_in_typed_files(tmp_path, kind):
    months = pd.date_range("2024-01-01", periods=5, freq="MS")
    table = pd.DataFrame(np.arange(10.0).reshape(2, 5), pd.Index(["A", "B"], name="shop"), months)
    path = tmp_path / f"data.{kind}"
    table.to_excel(path) if kind == "xlsx" else table.rename(columns=str).reset_index().to_parquet(path)
    assert series(guess_and_read(path)[1])["B"] == ("MS", "2024-01-01", [5, 6, 7, 8, 9])


def test_years_beside_their_quarters_are_totals(tmp_path):
    headings = [f"{year}{part}" for year in YEARS[:3] for part in ("Q1", "Q2", "Q3", "Q4", "")]
    _, observations = guess_and_read(write(tmp_path, f"id,{','.join(headings)}\nA{',1,2,3,4,10' * 3}\n"))
    assert series(observations) == {"all": ("QS-JAN", "2018-01-01", [1, 2, 3, 4] * 3)}


def test_a_row_for_each_year_and_a_column_for_each_month(tmp_path):
    months = pd.date_range("2020-01-01", periods=12, freq="MS").strftime("%b")
    table = pd.DataFrame(np.arange(36).reshape(3, 12), pd.Index([2020, 2021, 2022], name="Year"), months)
    text = table.assign(Annual=table.sum(axis=1)).to_csv().replace(",35,", ",---,")
    assert series(guess_and_read(write(tmp_path, text))[1]) == {"all": ("MS", "2020-01-01", list(range(35)))}


def test_a_row_for_each_day_and_a_column_for_each_hour(tmp_path):
    hours = [f"{hour}:00" for hour in range(1, 25)]
    table = pd.DataFrame(np.arange(72).reshape(3, 24), pd.Index(DAYS[:3], name="date"), hours)
    (group,) = guess_and_read(write(tmp_path, table.to_csv()))[1].groups
    assert (group.freq, group.start.hour, group.high.tolist()) == ("h", 1, list(range(72)))


def test_numbered_stores_beside_dates_stay_wide(tmp_path):
    table = pd.DataFrame({"date": DAYS, "2001": 1.5, "2002": 2.5, "2003": np.arange(12.0)})
    assert list(series(guess_and_read(write(tmp_path, table.to_csv(index=False)))[1])) == [
        "2001",
        "2002",
        "2003",
    ]


def test_the_errors_of_periods_across_name_the_remedy(tmp_path):
    path = write(tmp_path, across(YEARS))
    assert "source.periods_across = true" in refusal(path)
    assert "'Country' would tell them apart" in refusal(path, periods_across=True)
    assert "are no periods" in refusal(stores(), periods_across=True)


@pytest.mark.parametrize(
    "freq,start,columns",
    [
        ("MS", "2021-11-01", {"year": "%Y", "month": "%-m"}),
        ("MS", "2021-11-01", {"Month": "%B", "Year": "%Y"}),
        ("MS", "2021-11-01", {"year": "%Y", "period": "M%m"}),
        ("MS", "2021-11-01", {"Jahr": "%Y.0", "Monat": "%m"}),
        ("D", "2023-12-20", {"day": "%d", "month": "%m", "year": "%Y"}),
        ("D", "2024-01-20", {"YEAR": "%Y", "MO": "%m", "DY": "%d", "day_of_week": "%u"}),
        ("D", "2023-12-20", {"year": "%Y", "doy": "%j"}),
        ("D", "2023-12-20", {"month": "%Y-%m", "day": "%d"}),
        ("W-MON", "2020-12-07", {"iso_year": "%G", "week": "%V"}),
        ("h", "2023-12-31", {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H"}),
        ("30min", "2023-12-31", {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"}),
    ],
)
def test_a_date_spread_over_columns(tmp_path, freq, start, columns):
    times = pd.date_range(start, periods=60, freq=freq)
    table = pd.DataFrame({name: times.strftime(pattern) for name, pattern in columns.items()})
    text = table.assign(sales=np.arange(1.0, 61)).to_csv(index=False)
    assert content(guess_and_read(write(tmp_path, text))[1]) == content(read(one_series(times)))


def test_years_and_quarters_of_several_groups(tmp_path):
    rows = [f"{shop},{year},Q{n},{n}.5" for shop in "AB" for year in YEARS for n in range(1, 5)]
    path = write(tmp_path, "\n".join(["shop,year,quarter,sales", *rows]))
    assert series(guess_and_read(path)[1])["B"] == ("QS-JAN", "2018-01-01", [1.5, 2.5, 3.5, 4.5] * 5)
    assert "The date goes on in 'quarter'" in refusal(path, time="year", groups=["shop"])


def test_a_day_that_does_not_exist_is_rejected_and_an_annual_average_left_out():
    days = pd.DataFrame({"year": 2023, "month": 2, "day": range(1, 30), "sales": 1.0})
    assert rejected(read(days, time=["year", "month", "day"])) == {29: "'29' in 'day' does not make a time"}
    months = pd.DataFrame({"year": 2023, "period": [f"M{n:02}" for n in range(1, 14)], "sales": 1.0})
    observations = read(months, time=["year", "period"])
    assert (len(observations.groups[0].high), observations.n_rejected) == (12, 0)


def report(subtotal, above=False):
    """Three stores with a subtotal each, and a grand total."""
    lines = ["date,store,sales"]
    for n, store in enumerate(["east", "north", "west"], start=1):
        rows = [f"{day:%Y-%m-%d},{store},{n * day.day}" for day in DAYS[:5]]
        total = [subtotal.format(store=store, sum=15 * n)]
        lines += total + rows if above else rows + total
    return "\n".join([*lines, ",,90"]) + "\n"


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize(
    "subtotal",
    [",,{sum}", ",{store},{sum}", "{store},,{sum}", "Subtotal,{store},{sum}", ",{store} Ergebnis,{sum}"],
)
def test_subtotals_are_left_out(tmp_path, subtotal, above):
    observations = read(write(tmp_path, report(subtotal, above)), groups=["store"])
    assert [group.high.sum() for group in observations.groups] == [15, 30, 45]
    assert (observations.n_rejected, "Rows of totals left out: 4" in said(observations)) == (0, True)


def test_a_row_without_a_time_that_sums_nothing_is_still_rejected(tmp_path):
    assert "cannot be read" in refusal(write(tmp_path, report(",{store},7")), groups=["store"])


def test_the_totals_of_a_rollup_in_any_order():
    table = stores(days=6)
    totals = table.groupby("store", as_index=False).sales.sum()
    rolled = pd.concat([table, totals, pd.DataFrame({"sales": [table.sales.sum()]})]).sample(
        frac=1, random_state=0
    )
    assert content(read(rolled, groups=["store"])) == content(read(table, groups=["store"]))


def by_region():
    table = pd.concat(
        [stores(days=8).assign(region=name, store=lambda t, n=name: t.store + n) for name in "NS"]
    )
    return table, table.groupby(["date", "region"], as_index=False).sales.sum().assign(store="Subtotal")


def test_dated_subtotals_under_one_label_are_left_out():
    table, subtotals = by_region()
    assert content(read(pd.concat([table, subtotals]), groups=["store"])) == content(
        read(table, groups=["store"])
    )


def test_a_total_with_its_own_label_is_a_group_and_is_pointed_out():
    observations = read(pd.concat(by_region()), groups=["region", "store"])
    assert "look like totals of others, each read as a group: 'N/Subtotal', 'S/Subtotal'" in said(
        observations
    )


@pytest.mark.parametrize("groups", [[], ["region"]])
def test_totals_named_in_an_unread_column_are_not_added_to_their_rows(groups):
    table, subtotals = by_region()
    summed = {"groups": groups, "calendar": {"aggregate": "sum"}}
    observations = read(pd.concat([table, subtotals]), **summed)
    assert content(observations) == content(read(table, **summed))
    assert "as 'store' calls them" in said(observations)


def nwis(*sites):
    """Each site's value is 100 times its parameter code, plus the day."""
    lines = []
    for site, codes in enumerate(sites, start=1):
        names = [f"{site}11{n}_{code:05}_00003{flag}" for n, code in enumerate(codes) for flag in ("", "_cd")]
        lines += [
            f"# Data provided for site 0{site}",
            "\t".join(["agency_cd", "site_no", "datetime", *names]),
        ]
        lines.append("5s\t15s\t20d" + "\t14n\t10s" * len(codes))
        for day in DAYS:
            lines.append(
                f"USGS\t0{site}\t{day:%Y-%m-%d}" + "".join(f"\t{100 * c + day.day}\tA" for c in codes)
            )
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("value", ["1110_00060_00003", "00060_00003"])
@pytest.mark.parametrize(
    "sites", [([60], [65]), ([60], [10, 60]), ([65], [60], [60, 65]), ([60], [65], [60])]
)
@pytest.mark.parametrize("block", [3_000_000, 1_000])
def test_each_site_is_read_by_its_own_header(tmp_path, monkeypatch, sites, value, block):
    monkeypatch.setattr("slackwater.ingest._decoding.BLOCK", block)
    observations = read(write(tmp_path, nwis(*sites)), time="datetime", value=value, groups=["site_no"])
    expected = [list(range(6001, 6013)) * (60 in codes) for codes in sites]
    assert ([group.high.tolist() for group in observations.groups], observations.n_rejected) == (expected, 0)


def test_sites_are_guessed_across_their_headers(tmp_path):
    source, observations = guess_and_read(write(tmp_path, nwis([60], [10, 60], [65])))
    assert (source.groups, [len(group.high) for group in observations.groups]) == (("site_no",), [12, 12, 0])


def test_a_column_that_no_header_has_is_an_error(tmp_path):
    path = write(tmp_path, nwis([60], [65]))
    assert "has no column '00010_00003'" in refusal(
        path, time="datetime", value="00010_00003", groups=["site_no"]
    )


@pytest.mark.parametrize("second", ["date,height", "Datum,Umsatz"])
def test_a_header_that_changes_under_one_series_is_refused(tmp_path, second):
    text = one_series(DAYS[:6]).to_csv(index=False) + one_series(DAYS[6:]).to_csv(
        index=False, header=second.split(",")
    )
    assert "The header changes at" in refusal(write(tmp_path, text))


def test_a_footer_that_looks_like_a_header_is_passed_over(tmp_path):
    path = write(tmp_path, one_series(DAYS).to_csv(index=False) + "Date,Signature\n")
    assert len(values_of(read(path))) == 12


@pytest.mark.parametrize("trace", ["T", " t", "Tr", "Trace"])
def test_a_trace_is_zero(trace):
    rain = [trace, "0.5", "0", "M", "1.25", trace] * 2
    observations = read(
        one_series(DAYS, rain).assign(snow=rain[::-1]).replace({"snow": {"M": "2"}}), covariates=["snow"]
    )
    (group,) = observations.groups
    assert list(values_of(observations).values()) == [0, 0.5, 0, 1.25, 0] * 2
    assert group.covariates["snow"][:3].tolist() == [0, 1.25, 2]
    assert "Traces (T) in 'sales' read as 0: 4" in said(observations)


@pytest.mark.parametrize("cells", [["T", "F"], ["T", "-3"], ["T", "T"]])
def test_t_is_no_trace_among_other_cells(cells):
    assert "'T' in 'sales' is not a number" in refusal(one_series(DAYS, cells * 6))


def test_labels_after_the_periods_and_a_total_below_them(tmp_path):
    text = ",".join(YEARS) + ",Country\n1,2,3,4,5,A\n5,4,3,2,1,B\n6,6,6,6,6,Total\n"
    assert list(series(guess_and_read(write(tmp_path, text))[1])) == ["A", "B"]


@pytest.mark.parametrize("label", ["%B", "%B %Y", "%Y-%m", "%b %Y Total"])
def test_a_subtotal_for_each_month(tmp_path, label):
    table = one_series(pd.date_range("2024-01-01", periods=91))
    months = (
        own.to_csv(index=False, header=False) + f"{own.date.iloc[0]:{label}},{own.sales.sum()}\n"
        for _, own in table.groupby(table.date.dt.month)
    )
    assert content(guess_and_read(write(tmp_path, "date,sales\n" + "".join(months)))[1]) == content(
        read(table)
    )


@pytest.mark.parametrize("subtotal", ["{} Total,,{}", ",Total,{1}", ",,{1}"])
def test_a_subtotal_for_each_day(tmp_path, subtotal):
    days = (f"{d:%F},a,{d.day}\n{d:%F},b,5\n{subtotal.format(d.date(), d.day + 5)}\n" for d in DAYS)
    found = series(guess_and_read(write(tmp_path, "date,store,sales\n" + "".join(days)))[1])
    assert {key: sum(values) for key, (_, _, values) in found.items()} == {"a": 78, "b": 60}


def test_guesses_see_through_traces_and_complete_a_named_year(tmp_path):
    rows = [f"{year},{month},{['T', 'M', '0.5'][month % 3]}" for year in YEARS for month in range(1, 13)]
    source, _ = guess_and_read(
        write(tmp_path, "\n".join(["year,month,rain", *rows])), source={"time": "year"}
    )
    assert (source.time, source.value, source.groups) == (("year", "month"), "rain", ())


def test_rising_dates_or_years_in_a_row_of_data_are_no_headings(tmp_path):
    day = pd.Timedelta(days=1)
    for extra in ({"sent": DAYS + day, "delivered": DAYS + 2 * day}, {"a": 2001, "b": 2002, "c": 2003}):
        text = one_series(DAYS).assign(**extra, shop="n").iloc[:, [-1, 0, *range(2, 2 + len(extra)), 1]]
        source, _ = guess_and_read(write(tmp_path, text.to_csv(index=False)))
        assert (source.time, source.value) == ("date", "sales")
