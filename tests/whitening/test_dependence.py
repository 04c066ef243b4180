import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from whitening_runs import noise, weekly, whiten

import slackwater


def test_a_shared_season_is_no_dependence():
    found = [
        whiten(
            weekly(500) + noise(500, seed, 0.6), covariates={"x": weekly(500) + noise(500, 99 + seed, 0.6)}
        )
        for seed in range(20)
    ]
    rows = pd.concat(tables["dependence"] for tables in found).set_index("basis")
    assert rows.spearman["raw"].min() > 0.7
    assert rows.spearman["whitened"].abs().max() < 0.15
    assert rows.share_outside_band["whitened"].mean() < 0.06
    assert rows.is_dependent["whitened"].sum() <= 1


def test_a_lead_of_three_is_found():
    x = noise(503, 1, 0.6)
    tables = whiten(weekly(500) + x[:-3] + noise(500, 2, 0.3), covariates={"x": weekly(500) + x[3:]})
    rows = tables["dependence"].set_index("basis")
    assert rows.peak_lag.to_dict() == {"raw": 0, "whitened": -3}
    assert rows.is_dependent["whitened"]


def test_two_lone_spikes_are_no_dependence():
    y, x = noise(300, 1), noise(300, 2)
    y[100] = x[120] = 500
    assert whiten(y, covariates={"x": x})["dependence"].is_dependent[1] is False


def test_raw_figures_follow_their_definitions():
    y = noise(200, 1, 0.5)
    x = np.round(y + noise(200, 2))
    tables = whiten(y, covariates={"x": x}, max_lag=5)
    assert tables["dependence"].spearman[0] == pytest.approx(spearmanr(y, x).statistic)
    expected = np.correlate(x - x.mean(), y - y.mean(), "full")[194:205] / (200 * x.std() * y.std())
    np.testing.assert_allclose(tables["cross_correlations"].query("basis == 'raw'").correlation, expected)
    grid = (
        tables["copulas"].query("basis == 'raw'").pivot(index="u", columns="v", values="density").to_numpy()
    )
    np.testing.assert_allclose([grid.mean(axis=0), grid.mean(axis=1)], 1)
    assert min(grid[0, 0], grid[-1, -1]) > 3 > 0.5 > max(grid[0, -1], grid[-1, 0])


def test_a_covariate_that_cannot_be_compared_says_why():
    tables = whiten(noise(50), covariates={"flat": np.ones(50), "empty": np.full(50, np.nan)})
    assert tables["copulas"].empty
    assert tables["dependence"].groupby("covariate").reason.agg(set).to_dict() == {
        "flat": {"one of the two does not vary"},
        "empty": {"needs 8 periods with both values; has 0"},
    }


def pairs(*named):
    days, north = pd.date_range("2022-01-01", periods=400), noise(403, 1, 0.6)
    values = {"north": north[3:], "south": north[:-3] + noise(400, 2), "west": noise(400, 3, 0.6)}
    data = pd.concat(
        pd.DataFrame({"day": days, "shop": k, "sales": v + weekly(400)}) for k, v in values.items()
    )
    late = data[(data.shop != "south") | (data.day >= "2022-02-02")]
    gappy = data[data.shop == "west"].assign(shop="gappy").iloc[np.arange(400) % 5 < 3]
    settings = {"whiten": {"pairs": named}, "run": {"workers": 1, "pooling": False}}
    return slackwater.whiten(pd.concat([late, gappy]), settings, time="day", value="sales", groups="shop")


def test_named_pairs_are_compared_on_their_shared_periods():
    results = pairs(("south", "north"), ("south", "north"), ("west", "north"), ("north", "gappy"))
    rows = results["pair_dependence"].query("basis == 'whitened'").set_index("first_key")
    assert (rows.peak_lag["south"], rows.n["south"], rows.is_dependent["south"]) == (-3, 367, True)
    assert not rows.is_dependent["west"]
    assert rows.reason["north"].startswith("gappy cannot be whitened")
    assert len(results["pair_copulas"]) == 5 * 100


def test_a_wrong_key_is_answered_with_the_nearest():
    with pytest.raises(slackwater.InputError, match=r"'nort'.*nearest keys: 'north'"):
        pairs(("nort", "south"))


def test_a_group_is_not_paired_with_itself():
    with pytest.raises(slackwater.InputError, match="paired with itself"):
        pairs(("north", "north"))
