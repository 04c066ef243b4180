import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from running import sales

import slackwater

COLUMNS = {"time": "date", "value": "sales", "groups": "shop", "covariates": ["spend"]}


def test_decant_takes_out_a_power_of_spend_and_leaves_the_frame_alone():
    data = sales("a", 200)
    kept = data.copy()
    decanted = slackwater.decant(data, **COLUMNS).decanted
    assert list(decanted.columns[:3]) == ["group_key", "shop", "ts"]
    assert np.corrcoef(np.log(data.sales), np.log(data.spend))[0, 1] > 0.6
    assert abs(np.corrcoef(np.log(decanted.adjusted), np.log(data.spend))[0, 1]) < 0.15
    pd.testing.assert_frame_equal(data, kept)


def test_each_function_returns_its_stage_and_those_before_it():
    data = sales("ab", 70)
    assert "forecast_quantiles" not in slackwater.whiten(data, **COLUMNS)
    forecast = slackwater.forecast(data, {"forecast": {"horizon": 3, "quantiles": [0.5]}}, **COLUMNS)
    assert forecast["forecast_quantiles"].step.tolist() == [1, 2, 3] * 2
    assert len(forecast.whitened) > 100
    data.loc[139, "sales"] *= 4
    judged = slackwater.detect(data, {"anomalies.detectors": ["sd"]}, **COLUMNS).anomalies
    assert judged.query("is_evaluated and is_anomaly").shop.tolist() == ["b"]


def test_trouble_is_raised_or_warned_of():
    with pytest.raises(slackwater.InputError, match="spend"):
        slackwater.decant(sales("a"), time="date", value="nope")
    data = sales("a").astype({"sales": object})
    data.loc[4, "sales"] = "twelve"
    with pytest.warns(UserWarning, match="rejected_rows"):
        assert len(slackwater.decant(data, **COLUMNS).rejected_rows) == 1


def test_the_functions_load_no_heavy_library_before_they_need_it():
    heavy = "{'dagster', 'prophet', 'sklearn', 'statsmodels', 'numba'}"
    script = f"import sys; from slackwater import *; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_stage_runs_on_one_thread_even_where_it_is_the_first_to_load_scipy():
    code = """
import numpy
from threadpoolctl import threadpool_info
from slackwater.core import one_thread
before = {pool["num_threads"] for pool in threadpool_info()}
with one_thread():
    with one_thread():
        import scipy.linalg
    assert {pool["num_threads"] for pool in threadpool_info()} == {1}
assert {pool["num_threads"] for pool in threadpool_info()} == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
