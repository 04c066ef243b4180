"""The user's list of events, as a file and inline."""

import tomllib

import pandas as pd
import pytest
from reading import read, refusal, said, settings_for, stores, write

from slackwater.core._errors import InputError
from slackwater.resources.sources._registry import source_signature
from slackwater.settings._loading import load_settings


def events_of(observations):
    return {
        group.key: [(e.name, f"{e.start:%m-%d %H}", f"{e.stop:%m-%d %H}") for e in group.events]
        for group in observations.groups
    }


def with_file(tmp_path, text, **source):
    calendar = {"events": str(write(tmp_path, text, "events.csv"))}
    return read(stores(), groups=["store"], calendar=calendar, **source)


SALE, FAIR = ("Sale", "01-20 00", "01-23 00"), ("Fair", "03-14 00", "03-15 00")


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end,store\nSale,2024-01-20,2024-01-22,\nFair,2024-03-14,,007\n",
        "\ufeffStore;Event;From;To\r\n;Sale;20.01.2024;22.01.2024\r\n\r\n007; Fair ;14.03.2024;\r\n",
        "Name\tStart Date\tEnd\tSTORE\nFair\t14 Mar 2024\t\t007\nSale\t20 Jan 2024\t22 Jan 2024\t\n".encode(
            "utf-16"
        ),
        "holiday,ds,lower_window,upper_window,store\nSale,2024-01-21,-1,1,\nFair,2024-03-14,0,0,007\n",
    ],
)
def test_a_file_is_read_as_people_write_it(tmp_path, text):
    assert events_of(with_file(tmp_path, text)) == {"007": [SALE, FAIR], "Zürich": [SALE]}


def test_a_workbook_and_an_inline_list_give_the_same(tmp_path):
    rows = {"name": ["Sale", "Fair"], "start": pd.to_datetime(["2024-01-20", "2024-03-14"])}
    rows |= {"end": pd.to_datetime(["2024-01-22", None]), "store": [None, "007"]}
    pd.DataFrame(rows).to_excel(tmp_path / "events.xlsx", index=False)
    inline = tomllib.loads("""events = [
        { name = "Sale", start = 2024-01-20, end = 2024-01-22, store = ["007", "zürich"] },
        { name = "Fair", start = "2024-03-14", store = "007" },
    ]""")
    for calendar in ({"events": str(tmp_path / "events.xlsx")}, inline):
        found = read(stores(), groups=["store"], calendar=calendar)
        assert events_of(found) == {"007": [SALE, FAIR], "Zürich": [SALE]}


def test_times_of_day_bound_an_event_exactly(tmp_path):
    text = "name,start,end\nA,2024-01-20 18:00,2024-01-20 21:00\nB,2024-01-21 18:00,2024-01-22 00:00\n"
    found = events_of(with_file(tmp_path, text + "C,2024-01-23 18:00,2024-01-24\n"))["007"]
    assert found == [
        ("A", "01-20 18", "01-20 21"),
        ("B", "01-21 18", "01-22 00"),
        ("C", "01-23 18", "01-25 00"),
    ]


def test_the_sources_date_format_settles_day_and_month_and_does_not_forbid_iso(tmp_path):
    for start in ("04/03/2024", "2024-03-04"):
        found = with_file(tmp_path, f"name,start\nFair,{start}\n", date_format="%d/%m/%Y")
        assert events_of(found)["007"] == [("Fair", "03-04 00", "03-05 00")]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("Fair,soon,", "is not a time"),
        ("Fair,2024-03-14,2024-03-01", "is before the event's start"),
        (",2024-03-14,", "gives the event no name"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line(tmp_path, row, reason):
    found = with_file(
        tmp_path, "name,start,end\n" + "Sale,2024-01-20,2024-01-22\n" * 3 + f"{row}\nFair,2024-03-14,\n"
    )
    rejected = found.tables["rejected_rows"]
    assert events_of(found)["007"] == [SALE, FAIR]
    assert (rejected["line"], found.n_rejected) == ([5], 1)
    assert reason in rejected["reason"][0] and rejected["source"][0].endswith("events.csv")


def test_what_matches_nothing_is_told(tmp_path):
    notes = said(with_file(tmp_path, "name,start,store,shop\nSale,2024-01-20,Bern,x\n"))
    assert "a group that the source does not have: 1" in notes and "'bern'" in notes
    assert "neither an event's nor a group's: 'shop'" in notes


def test_a_list_that_cannot_be_used_is_refused_with_the_remedy(tmp_path):
    path = str(write(tmp_path, "what,start\nSale,2024-01-20\n", "events.csv"))
    assert "have no 'name'" in refusal(stores(), groups=["store"], calendar={"events": path})
    inline = [{"name": "Sale", "start": "2024-01-20", "shop": "007"}]
    assert "has the key 'shop'" in refusal(stores(), groups=["store"], calendar={"events": inline})
    source = write(tmp_path, stores().to_csv(index=False))
    for data in (source, stores()):
        assert "calendar.events" in refusal(
            data, groups=["store"], calendar={"events": str(tmp_path / "x/y.csv")}
        )
    with pytest.raises(InputError, match="a list of tables such as"):
        load_settings({"calendar": {"events": [{"name": "Sale"}]}})


def test_the_file_may_lie_in_the_sources_folder_and_a_change_to_it_is_new_data(tmp_path):
    write(tmp_path, stores().to_csv(index=False))
    calendar = {"events": str(write(tmp_path, "name,start\nFair,2024-03-14\n", "events.csv"))}
    assert events_of(read(tmp_path, groups=["store"], calendar=calendar))["007"] == [FAIR]
    settings = settings_for(calendar, path=str(tmp_path / "data.csv"))
    before = source_signature(settings)
    write(tmp_path, "name,start\nFair,2024-03-14\nSale,2024-01-20\n", "events.csv")
    assert source_signature(settings) != before


def test_a_path_in_a_settings_file_is_relative_to_that_file(tmp_path):
    path = write(tmp_path, '[calendar]\nevents = "events.csv"\n', "slackwater.toml")
    assert load_settings(path).calendar.events == str(tmp_path / "events.csv")


def test_a_bad_date_in_a_short_list_costs_its_own_row(tmp_path):
    observations = with_file(
        tmp_path, "name,start,end\nSale,2024-01-20,2024-01-22\nFair,soon,\nFair,2024-03-14,\n"
    )
    assert (events_of(observations)["007"], observations.n_rejected) == ([SALE, FAIR], 1)
