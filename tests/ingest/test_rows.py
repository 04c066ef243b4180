"""Labels, repeated rows, unreadable rows and limits."""

import numpy as np
import pandas as pd
import pytest
from reading import (
    STORES,
    content,
    one_series,
    read,
    refusal,
    rejected,
    said,
    series_of,
    stores,
    values_of,
    write,
)

from slackwater.ingest import _decoding, _labels

TABLE = stores()
DAYS = pd.date_range("2024-01-01", periods=40)
LINES = TABLE.to_csv(index=False).splitlines()
EGRET = {"covariates": ["flow"], "decant": {"preset": "egret"}}


def with_line(tmp_path, line, at=10):
    """The stores, with `line` as line number `at`."""
    return write(tmp_path, "\n".join([*LINES[: at - 1], line, *LINES[at - 1 :]]) + "\n")


def test_labels_stay_text_and_stay_apart(tmp_path):
    labels = [
        "a/b",
        "A/B",
        "x|y",
        "it's",
        "007",
        "7",
        "NA",
        "null",
        "Zürich 東京",
        "'; DROP TABLE t; --",
        "#1",
        "Total",
    ]
    table = pd.concat([one_series(DAYS).assign(store=label) for label in labels])[["store", "date", "sales"]]
    groups = read(write(tmp_path, table.to_csv(index=False)), groups=["store"]).groups
    assert [(group.key, len(group.high)) for group in groups] == [(label, 40) for label in sorted(labels)]


def test_keys_of_several_labels_never_collide():
    pairs = [("a/b", "c"), ("a", "b/c"), ("a%2Fb", "c"), ("", "c")]
    table = pd.concat([one_series(DAYS).assign(x=x, y=y) for x, y in pairs])
    assert [g.key for g in read(table, groups=["x", "y"]).groups] == [
        "(blank)/c",
        "a%252Fb/c",
        "a%2Fb/c",
        "a/b%2Fc",
    ]


def test_group_columns_named_like_ours():
    table = one_series(DAYS).assign(value="a", ts="b")
    assert read(table, groups=["value", "ts"]).groups[0].labels == ("a", "b")


@pytest.mark.parametrize("slip", ["ZÜRICH", "Zürich.", "Ｚürich"])
def test_slip_in_a_label_is_mended_only_where_the_row_is_missing(slip):
    table = TABLE.copy()
    table.loc[50, "store"] = slip
    assert content(read(table, **STORES)) == content(read(TABLE, **STORES))
    assert "misspell: 1" in said(read(table, **STORES))
    assert len(read(pd.concat([TABLE, table[50:51]]), **STORES).groups) == 3


def test_frame_is_left_alone_and_its_index_counts():
    frame = TABLE.assign(store=TABLE.store.astype("category")).set_index(["store", "date"])
    before = frame.copy()
    assert content(read(frame, **STORES)) == content(read(TABLE, **STORES))
    pd.testing.assert_frame_equal(frame, before)


def test_numbers_as_labels_read_as_in_a_file():
    table = pd.concat([one_series(DAYS).assign(store=label) for label in (7.0, 12345678901.0, np.nan)])
    assert [group.key for group in read(table, groups="store").groups] == ["(blank)", "12345678901", "7"]


def test_group_does_not_depend_on_the_others():
    assert content(read(TABLE[:40], **STORES)) == content(read(TABLE, **STORES))[:1]


def test_exact_repeats_collapse_and_are_counted():
    observations = read(pd.concat([TABLE, TABLE[3:8]]), **STORES)
    assert content(observations) == content(read(TABLE, **STORES))
    assert "complete another: 5" in said(observations)


def test_rows_that_complete_one_another_merge():
    halves = pd.concat([TABLE.assign(sales=np.nan), TABLE.assign(ad_spend=np.nan)])
    assert content(read(halves, **STORES)) == content(read(TABLE, **STORES))


def test_conflicting_duplicates_are_refused_with_examples(tmp_path):
    message = refusal(with_line(tmp_path, "2024-01-01,007,5,0"), **STORES)
    for part in (
        "duplicate",
        "2024-01-01 of '007'",
        "900 (",
        "line 2)",
        "line 10)",
        "calendar.aggregate",
        "sum, mean or last",
    ):
        assert part in message
    assert "source.groups" not in message


@pytest.mark.parametrize("labels", [("north", "south"), (1, 2)])
def test_forgotten_group_column_is_named(tmp_path, labels):
    table = TABLE.assign(
        store=np.repeat(labels, 40), receipt=[f"r{n}" for n in range(80)], units=np.arange(80) % 7
    )
    assert "'store' would tell them apart" in refusal(write(tmp_path, table.to_csv(index=False)))


@pytest.mark.parametrize("how,first", [("sum", 8.0), ("mean", 8 / 3), ("last", 6.0)])
def test_duplicates_are_combined_as_asked(how, first):
    table = one_series(DAYS[[0, 0, 1, 2, 3, 0]], [1.0, 1, 5, 5, 5, 6]).assign(rain=[3.0, 3, 0, 0, 0, 3])
    series = series_of(read(table, covariates=["rain"], calendar={"aggregate": how}))
    assert (series.value.tolist(), series.covariates["rain"][0]) == ([first, 5, 5, 5], 3)


def test_last_follows_the_natural_order_of_files(tmp_path):
    for number in (9, 10):
        write(tmp_path, one_series(DAYS, float(number)).to_csv(index=False), f"export_{number}.csv")
    assert set(values_of(read(tmp_path, calendar={"aggregate": "last"})).values()) == {10}


def test_mean_of_censored_results_is_an_interval():
    table = one_series(DAYS[[0, 0, 1, 2, 3]], ["<1", "3", "<1", "2", "2"])
    samples = series_of(read(table, calendar={"aggregate": "mean"})).samples
    assert (samples.low[:2].tolist(), samples.high[:2].tolist()) == ([1.5, -np.inf], [2, 1])


def test_replicates_stay_apart_under_egret():
    flow = one_series(DAYS, np.nan).assign(flow=2.0)
    table = pd.concat([flow, one_series(DAYS[[3, 3, 3, 9, 20, 30]], [4.0, 1, 1, 5, 6, 7])])
    series = series_of(read(table, **EGRET))
    assert series.samples.period.tolist() == [3, 3, 3, 9, 20, 30]
    assert series.samples.high.tolist() == [1, 1, 4, 5, 6, 7]
    assert (series.value[3], set(series.covariates["flow"])) == (2, {2})
    assert content(read(table[::-1], **EGRET)) == content(read(table, **EGRET))
    assert "egret" in refusal(table, covariates=["flow"])


def test_two_rivers_are_not_taken_for_replicates():
    table = pd.concat(
        [one_series(DAYS).assign(river=name, flow=flow) for name, flow in (("a", 1.5), ("b", 2.5))]
    )
    assert "'river' would tell them apart" in refusal(table, **EGRET)


@pytest.mark.parametrize("block", [_decoding.BLOCK, 200])
@pytest.mark.parametrize(
    "line,reason",
    [
        ("2024-02-30,007,1,1", "'2024-02-30' in 'date' is not a time"),
        ("soon,007,1,1", "'soon' is not a time"),
        (",007,1,1", "no time"),
        (",,1,1", "no time"),
        ("some stray words", "not a time"),
        ("0202-01-05,007,1,1", "not a time"),
        ("2204-01-05,007,1,1", "year mistyped"),
        ("2014-01-05,007,1,1", "year mistyped"),
        ("1900-01-01,007,1,1", "year mistyped"),
        ("2024-01-05,007,lots,1", "'lots' in 'sales' is not a number"),
        ("2024-01-05,007,inf,1", "not a number"),
        ("2024-01-05,007,1,#REF!", "in 'ad_spend'"),
        ("2024-01-05,007,1,234,1", "5 cells"),
        ("2024-01-05,00", "2 cells"),
        ('2024-01-05,"007,1,1', "quote"),
        ('2024-01-05,007,1,"1', "quote"),
    ],
)
def test_unreadable_row_is_rejected_alone(tmp_path, monkeypatch, line, reason, block):
    monkeypatch.setattr(_decoding, "BLOCK", block)
    path = with_line(tmp_path, line, at=50)
    observations = read(path, **STORES)
    assert content(observations) == content(read(TABLE, **STORES))
    assert (observations.n_rows, observations.n_rejected) == (80, 1)
    assert observations.tables["rejected_rows"]["source"] == [str(path)]
    assert reason in rejected(observations)[50]


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    lines = [*LINES[:5], '2024-03-01,"a,1,1', *LINES[5:9], '2024-03-01,b",1,1', *LINES[9:]]
    observations = read(write(tmp_path, "\n".join(lines)), **STORES)
    assert (list(rejected(observations)), len(observations.groups[0].high)) == ([6], 40)


def test_lines_are_counted_as_an_editor_does(tmp_path):
    text = 'Title\n\ndate,sales,note\n2024-01-01,1,"two\nlines"\n\n2024-01-02,x,\n2024-01-03,3,\n'
    assert list(rejected(read(write(tmp_path, text)))) == [7]


@pytest.mark.parametrize(
    "order", [["date", "store", "sales", "ad_spend"], ["store", "date", "sales", "ad_spend"]]
)
def test_rows_in_another_form_are_no_footer(tmp_path, order):
    text = TABLE[order][:60].to_csv(index=False) + TABLE[order][60:].to_csv(
        index=False, header=False, sep=";"
    )
    assert "20 of 80 rows" in refusal(write(tmp_path, text), **STORES)


def test_data_above_the_header_does_not_vanish(tmp_path):
    assert "above the header" in refusal(
        write(tmp_path, "\n".join([*LINES[1:20], LINES[0], *LINES[20:]])), **STORES
    )


def test_rows_may_leave_out_empty_cells_at_their_end(tmp_path):
    text = "date,flow,sales\n" + "".join(f"{day:%F},2{',5' * (day.day % 5 == 0)}\n" for day in DAYS)
    observations = read(write(tmp_path, text), covariates=["flow"])
    assert (observations.n_rows, len(values_of(observations))) == (40, 7)


def test_broken_json_line_is_rejected(tmp_path):
    lines = TABLE.to_json(orient="records", lines=True, date_format="iso").splitlines()
    path = write(tmp_path, "\n".join([*lines[:4], '{"date": "2024', *lines[4:]]), "data.jsonl")
    assert rejected(read(path, **STORES)) == {5: "it is not a JSON object"}


def test_too_many_unreadable_rows_stop_the_run():
    table = one_series(DAYS, ["?!"] * 4 + ["1"] * 36)
    assert "4 of 40 rows" in refusal(table)
    assert "source.max_rejected" in refusal(table)
    assert read(table, max_rejected=0.2).n_rejected == 4


def test_unreadable_samples_stop_the_run_though_they_are_few_of_the_rows():
    days = pd.date_range("2020-01-01", periods=400)
    table = one_series(days, np.where(days.day == 1, "0.3 mg/l", "")).assign(flow=1.0)
    assert "14 of 14 values" in refusal(table, covariates=["flow"])


def test_real_pauses_are_not_mistyped_years():
    seasons = [day for year in range(2018, 2024) for day in pd.date_range(f"{year}-07-01", periods=20)]
    assert read(one_series([*seasons, pd.Timestamp("2024-07-01")])).n_rejected == 0
    of_another_time = one_series(pd.date_range("1990-01-01", periods=2)).assign(store="old", ad_spend=1)
    assert read(pd.concat([TABLE, of_another_time]), **STORES).n_rejected == 0


def test_too_many_groups(monkeypatch):
    monkeypatch.setattr(_labels, "MAX_GROUPS", 50)
    assert "the limit is 50" in refusal(TABLE.assign(receipt=range(80)), groups=["receipt"])


def test_too_many_periods():
    table = one_series(pd.date_range("1990-01-01", periods=30, freq="YS"))
    assert "the limit is 5,000,000" in refusal(table, calendar={"freq": "min"})
