"""The causes of a total's incident are named, and told once."""

import numpy as np
import pandas as pd
import pytest
from hierarchy_cases import TOTAL, days_ago, settings_for, stores

import slackwater
from slackwater.hierarchy._cause_search import Slices, find_causes
from slackwater.resources.alerts._digest import digest_items, digest_payload

PARTS = pd.MultiIndex.from_product([range(5), range(3), range(6)], names=["a", "b", "c"]).to_frame(
    index=False
)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "fault",
    [
        {"": 0.9},
        {"a == 2": 0.7},
        {"a == 0": 0.7, "a == 1": 0.7, "a == 2": 0.7, "a == 3": 0.7},
        {"a == 1 and c == 4": 0.2},
        {"a == 0 and b == 1": 0.4, "a == 3 and b == 2": 0.4},
        {"a == 4": 0.7, "a == 0 and c == 0": 0.1},
        {"a == 4 and b == 0 and c == 5": 0.0},
    ],
)
def test_the_fewest_slices_are_found_with_their_shares(fault, seed):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(5, 0.4, len(PARTS))
    loss, truth = expected * rng.normal(0, 0.04, len(PARTS)), {}
    for words, factor in fault.items():
        hit = PARTS.eval(words).to_numpy() if words else np.ones(len(PARTS), dtype=bool)
        # The parts of a slice are not all hit equally hard.
        loss[hit] += (1 - factor) * expected[hit] * rng.uniform(0.8, 1.2, hit.sum())
        truth[words] = hit
    found = {
        " and ".join(
            f"{PARTS.columns[at]} == {PARTS.iloc[cause.part, at]}" for at in cause.columns
        ): cause.share
        for cause in find_causes(Slices(PARTS.to_numpy()), loss, expected, 0.04 * expected)
    }
    assert found == pytest.approx({words: loss[hit].sum() / loss.sum() for words, hit in truth.items()})


def test_a_slice_need_not_be_a_declared_level():
    rows = stores(0.8)
    ago = days_ago(rows)
    rows.loc[(rows["region"] == "west") & (ago == 3), "sales"] *= 0.5
    rows.loc[ago == 20, "sales"] *= 1.5
    causes = slackwater.detect(rows, settings_for({"run.pooling": True}, totals=[[]])).incident_causes
    causes = causes[causes["started"] >= rows["date"].max() - pd.Timedelta(days=20)]
    assert causes[["group_key", "rank", "cause"]].to_numpy().tolist() == [
        [TOTAL, 1, "everywhere"],
        [TOTAL, 1, "region=west"],
    ]
    assert causes["share"].tolist() == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("form", ["json", "slack"])
def test_the_digest_folds_the_parts_of_a_cause_under_the_total(form):
    def alert(key, **more):
        day = pd.Timestamp("2024-05-01").to_pydatetime()
        plain = {
            "direction": "low",
            "is_common": False,
            "withdrawn_at": None,
            "value": None,
            "expected": None,
        }
        names = {"alert_id": key, "group_key": key, "labels": key.split("/"), "reason": "12% below"}
        return names | plain | {"started": day, "ended": day} | more

    causes = [{"cause": "region=west", "share": 0.91, "slice": '{"region": "west"}'}]
    alerts = [alert("west/c"), alert("north/a"), alert(TOTAL, causes=causes), alert("west/(all)")]
    settings = settings_for({"alerts.format": form})
    payload = digest_payload(digest_items(alerts, [], settings), settings)
    assert payload["text"].splitlines()[1:3] == [
        "total, 2024-05-01: 12% below; region west accounts for 91% of that. "
        f"Flagged on their own: west/c [{TOTAL}]",
        "north/a, 2024-05-01: 12% below [north/a]",
    ]
    if form == "json":
        assert [one["part_of"] for one in payload["alerts"]] == [None, TOTAL, TOTAL, None]
