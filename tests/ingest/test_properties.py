"""Write a known table in random forms and read it back; and feed the parsers anything at all."""

import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import STORES, content, one_series, read, series_of, stores, write

from slackwater.config import Settings
from slackwater.core._errors import InputError, Skipped
from slackwater.ingest._numbers import read_number, read_numbers
from slackwater.ingest._spellings import readings
from slackwater.resources.sources._registry import guess_source

LABELS = st.text("aZ09 ,;|\t\"'#/%éü", min_size=1, max_size=6).filter(lambda label: label == label.strip())
MANY = settings(max_examples=max(100, settings().max_examples))


@st.composite
def tables(draw):
    freq = draw(st.sampled_from(["h", "D", "B", "W-WED", "MS", "ME", "QS"]))
    times = pd.date_range(
        draw(st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2030").date())), periods=45, freq=freq
    )
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    groups = [
        one_series(times, rng.normal(0, 5000, 45).round(2)).assign(
            store=label, ad_spend=rng.random(45).round(2)
        )
        for label in draw(st.lists(LABELS, min_size=1, max_size=3, unique=True))
    ]
    table = pd.concat(groups, ignore_index=True)
    return table.assign(sales=table.sales.mask(rng.random(len(table)) < 0.1))


@st.composite
def written(draw, table):
    pick = lambda *choices: draw(st.sampled_from(choices))  # noqa: E731
    thousands, decimal = pick(("", "."), (",", "."), (".", ","), ("", ","), ("\xa0", ","), ("'", "."))
    money, negative, missing = pick("{}", "${}", "{} €"), pick("-{}", "({})"), pick("", "NA", "null", "-")
    day = pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d")
    clock = pick(" %H:%M", " %I:%M:%S %p") if table.date.dt.hour.any() else ""

    def number(value):
        text = money.format(f"{abs(value):,.2f}".translate({ord(","): thousands, ord("."): decimal}))
        return missing if np.isnan(value) else negative.format(text) if value < 0 else text

    cells = table.assign(
        date=table.date.dt.strftime(day + clock),
        sales=table.sales.map(number),
        ad_spend=table.ad_spend.map(number),
    )
    cells = cells[draw(st.permutations(list(cells)))].sample(frac=1, random_state=draw(st.integers(0, 9)))
    header = [pick(str.upper, str.title, " {} ".format)(name) for name in cells]
    rows = cells.to_numpy().tolist()
    rows.insert(draw(st.integers(0, len(rows))), pick([], header, ["# a remark"], [""] * 4))
    text = io.StringIO()
    style = {"delimiter": pick(",", ";", "\t", "|"), "lineterminator": pick("\n", "\r\n", "\r")}
    csv.writer(text, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **style).writerows(
        [
            *pick([], [["Sales by date"], []]),
            header,
            *rows,
            *pick([], [[{"date": "Total", "store": ""}.get(name, 1) for name in cells]]),
        ]
    )
    return pick(bytes, gzip.compress)(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))


@MANY
@given(st.data())
def test_any_form_reads_back_as_the_table(tmp_path, data):
    table = data.draw(tables())
    observations = read(write(tmp_path, data.draw(written(table))), **STORES)
    assert content(observations) == content(read(table, **STORES))
    assert (observations.n_rows, observations.n_rejected) == (len(table), 0)


@MANY
@given(
    st.lists(
        st.tuples(
            st.integers(0, 700),
            st.integers(0, 3),
            st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b";"]),
        )
    )
)
def test_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, edits):
    text = bytearray(stores(12).to_csv(index=False).encode())
    for at, length, insert in edits:
        text[at : at + length] = insert
    path = write(tmp_path, bytes(text))
    with suppress(InputError):
        assert read(path, max_rejected=1, **STORES).groups
    with suppress(InputError):
        assert guess_source(str(path), Settings()).notes


@MANY
@given(
    st.lists(st.integers(0, 400), min_size=1, max_size=40),
    st.sampled_from(["s", "min", "h", "D", "W"]),
    st.sampled_from(["", "15min", "h", "D", "B", "W", "SMS", "ME", "2QS"]),
    st.sampled_from(["", "America/Santiago"]),
)
def test_any_times_end_on_an_even_calendar_with_nothing_lost_unsaid(steps, unit, freq, zone):
    table = one_series(pd.Timestamp("2023-09-02") + pd.to_timedelta(steps, unit=unit), 1.0)
    observations = read(table, calendar={"freq": freq, "aggregate": "sum", "timezone": zone}, max_rejected=1)
    (group,) = observations.groups
    left_out = any("left out" in note for note in observations.notes)
    assert group.high.sum() + observations.n_rejected == len(steps) or left_out
    with suppress(Skipped):
        series = series_of(observations)
        assert (series.ts[0], series.ts[series.last]) == (group.start, group.last)


@MANY
@given(st.text("0123456789-/.,: TZ+QWapmJan") | st.text())
def test_any_text_is_a_time_in_range_or_none(cell):
    assert all(abs(reading.stamp) < 2e16 for reading in readings(cell).values())


@MANY
@given(
    st.lists(st.text("0123456789-+.,e %$()<", max_size=7) | st.text(max_size=3), max_size=4),
    st.sampled_from(".,"),
)
def test_bulk_reading_agrees_with_reading_each_cell(cells, decimal):
    bulk = read_numbers(pa.array(cells, pa.string()), decimal)
    each = [read_number(cell, decimal) for cell in cells]
    assert bulk.unreadable.tolist() == [bounds is None for bounds in each]
    np.testing.assert_array_equal(bulk.high, [bounds[1] if bounds else np.nan for bounds in each])
