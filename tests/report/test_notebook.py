"""The same figures from the DataFrame results."""

import numpy as np
import pandas as pd
import pytest
from report_warehouses import MARKUP, sales, settings_for

import slackwater


@pytest.fixture(scope="module")
def detected():
    return slackwater.detect(pd.concat([sales(MARKUP, last=3), sales("calm", seed=1)]), settings_for())


def test_several_groups_give_the_front_page(detected):
    figures = detected.figures()
    assert list(figures)[:4] == ["incident_1", "share_flagged", "anomalies_over_time", "worst_groups"]
    assert figures["incident_1"].layout.title.text.startswith("&lt;/script&gt;&lt;img")
    assert all("<img" not in figure.to_json() for figure in figures.values())


def test_a_group_gives_the_figures_of_the_stages_that_ran(detected):
    figures = detected.figures("calm")
    assert {"series/recent", "detector_limits/mad", "surface", "acf"} <= set(figures)
    assert "forecast" not in figures
    [observed] = figures["series/whole record"].select_traces({"name": "observed"})
    rows = detected.anomalies[detected.anomalies["group_key"] == "calm"]
    np.testing.assert_array_equal(observed.y, rows["value"])
    np.testing.assert_array_equal(observed.x, rows["ts"])


def test_a_single_group_needs_no_key():
    results = slackwater.forecast(sales("a"), settings_for(source={"groups": []}))
    [median] = results.figures()["forecast"].select_traces({"name": "median"})
    np.testing.assert_array_equal(median.y[1:], results.forecast_summary["median"])


def test_an_unknown_key_names_the_nearest(detected):
    with pytest.raises(slackwater.InputError, match="nearest keys are 'calm'"):
        detected.figures("clam")
