"""All stages take their idea of a usual day from the one calendar."""

import pytest
from calendar_cases import days, sales
from reading import one_series

import slackwater
from slackwater.calendar import _features
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._terms import LARGE, Block, Effects, Event


def test_a_new_kind_of_effect_is_one_function_and_reaches_every_stage(monkeypatch):
    def is_delivery(day):
        return day % 23 == 0

    def deliveries(history, earlier):
        spans = Spans.of_days(history.days.number[is_delivery(history.days.number)])
        block = Block.of("deliveries", LARGE, history.periods, ["delivery"] * len(spans), spans)
        return Effects((block,), (Event("delivery", "declared", spans),))

    monkeypatch.setattr(_features, "KINDS", (*_features.KINDS, deliveries))
    ts = days(2)
    peak = is_delivery(ts.to_numpy().astype("datetime64[D]").astype(int))
    # Spend doubles on those days and has no effect, so only the new columns can save it from the credit.
    rows = one_series(ts, sales(ts, 1 + 0.6 * peak)).assign(spend=sales(ts, 1 + peak, 1, 0.2))
    config = {"run": {"workers": 1}, "anomalies": {"eval_periods": 100, "detectors": ["sd"]}}
    columns = {"time": "date", "value": "sales"}
    decanted = slackwater.decant(rows, config, **columns, covariates=["spend"]).decanted["decanted"]
    assert (decanted[peak].mean() / decanted[~peak].mean()) == pytest.approx(1.6, abs=0.12)
    judged = slackwater.detect(rows, config, **columns)
    assert (
        abs(
            judged.whitened.set_index("ts")["residual"].pipe(
                lambda r: r[r.index.isin(ts[peak])].mean() / r.std()
            )
        )
        < 0.6
    )
    assert not judged.anomalies.set_index("ts").loc[ts[peak][-4:], "is_anomaly"].any()
    median = slackwater.forecast(rows, config, **columns).forecast_summary.set_index("ts")["median"]
    coming = is_delivery(median.index.to_numpy().astype("datetime64[D]").astype(int))
    usual = sales(median.index, noise=0)
    assert (median / usual).to_numpy() == pytest.approx(1 + 0.6 * coming, abs=0.1)
