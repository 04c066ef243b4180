"""The date in one column, and the time of day in another."""

import numpy as np
import pandas as pd
import pytest
from reading import content, read, refusal, rejected, write

from slackwater.config import Settings
from slackwater.resources.sources._registry import guess_source


def joined(freq="h"):
    times = pd.date_range("2024-01-10", periods=200, freq=freq)
    return pd.DataFrame(
        {"date": np.tile(times, 2), "store": np.repeat(["a", "b"], 200), "sales": np.arange(400) + 0.5}
    )


def split(table, spelling):
    return table.assign(date=table.date.dt.strftime("%d/%m/%Y"), hour=table.date.map(spelling))


@pytest.mark.parametrize(
    "freq,spelling",
    [
        ("h", lambda ts: ts.hour),
        ("h", lambda ts: f"{ts:%H:%M:%S}"),
        ("h", lambda ts: f"{ts:%I %p}"),
        ("30min", lambda ts: f"{ts:%I:%M %p}"),
        ("30min", lambda ts: f"{ts:%H.%M}"),
        ("30min", lambda ts: 100 * ts.hour + ts.minute),
    ],
)
def test_text_gives_what_one_column_would(tmp_path, freq, spelling):
    path = write(tmp_path, split(joined(freq), spelling).to_csv(index=False))
    assert content(read(path, groups=["store"], time_of_day="hour")) == content(
        read(joined(freq), groups=["store"])
    )


@pytest.mark.parametrize("kind", ["frame", "parquet", "xlsx"])
@pytest.mark.parametrize("part", [lambda ts: ts.time(), lambda ts: float(ts.hour)])
def test_typed_cells_do_too(tmp_path, kind, part):
    source = joined().assign(date=lambda rows: rows.date.dt.date, hour=joined().date.map(part))
    if kind != "frame":
        save = source.to_parquet if kind == "parquet" else source.to_excel
        save(source := tmp_path / f"data.{kind}", index=False)
    expected = content(read(joined(), groups=["store"]))
    assert content(read(source, groups=["store"], time_of_day="hour")) == expected


def test_offsets_beside_the_clock_are_kept():
    table = split(joined(), lambda ts: f"{ts:%H:%M}+01:00")
    [first, _] = read(table, groups=["store"], time_of_day="hour").groups
    assert first.start == pd.Timestamp("2024-01-09 23:00")


def test_an_unreadable_one_costs_its_row():
    table = split(joined(), lambda ts: f"{ts:%H:%M}")
    table.loc[5, "hour"] = "25:00"
    assert rejected(read(table, groups=["store"], time_of_day="hour")) == {
        6: "'25:00' in 'hour' is not a time of day"
    }


def test_a_forgotten_one_is_named_and_is_not_taken_for_a_group():
    message = refusal(split(joined(), lambda ts: ts.hour))
    assert "'hour' holds the time of day: name it in source.time_of_day" in message
    assert "'store' would tell them apart" in message


@pytest.mark.parametrize("spelling", [lambda ts: ts.hour, lambda ts: f"{ts:%H:%M}"])
def test_it_is_guessed(tmp_path, spelling):
    path = write(tmp_path, split(joined(), spelling).to_csv(index=False))
    guess = guess_source(str(path), Settings()).settings
    assert guess["calendar"] == {"freq": "h"}
    assert guess["source"].items() >= {"time": "date", "time_of_day": "hour", "groups": ["store"]}.items()


def test_the_clock_of_a_daily_reading_is_not_guessed(tmp_path):
    table = joined("D").assign(time=np.tile(["08:10", "09:40"], 200))
    guess = guess_source(str(write(tmp_path, table.to_csv(index=False))), Settings()).settings
    assert "time_of_day" not in guess["source"]
