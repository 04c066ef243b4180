import pandas as pd
import pytest
from report_warehouses import (
    DRIVER,
    FAIRS,
    MARKUP,
    ODD_KEYS,
    add_past_forecasts,
    build,
    sales,
    settings_for,
    stores,
)


@pytest.fixture(scope="session")
def fleet_settings():
    return settings_for(
        forecast={"model": "structural"},
        whiten={"pairs": [["dip", "007"]]},
        decant={"bootstrap": 5, "confidence": 0.5},
    )


@pytest.fixture(scope="session")
def published(fleet_settings):
    """A spike in the group named with markup, a milder dip, gaps, a group of three rows, and odd keys."""
    gappy = sales("gappy", seed=3).drop(index=[400, 401])
    parts = [sales(MARKUP, 800, last=3), sales("dip", seed=1, last=0.6), gappy, sales("tiny", 3)]
    parts += [sales(key, 100, seed) for seed, key in enumerate(ODD_KEYS, start=10)]
    with build(pd.concat(parts), fleet_settings) as warehouse:
        add_past_forecasts(warehouse, MARKUP)
        yield warehouse


@pytest.fixture
def fleet(published):
    """That warehouse. What a test changes in it is undone."""
    published.execute("BEGIN")
    yield published
    published.execute("ROLLBACK")


@pytest.fixture(scope="session")
def chain_settings():
    return settings_for(
        source={"groups": ["region", "score"], "totals": [[]]},
        calendar={"events": [{"name": "<i>Fair</i>", "start": day} for day in FAIRS]},
        anomalies={"eval_periods": 7, "detectors": ["mad"]},
        forecast={"scenarios": {"push": {DRIVER: {"add": 5}}}},
    )


@pytest.fixture(scope="session")
def chain(chain_settings):
    """Stores with a total, an event, a scenario and an outage of one region."""
    with build(stores(), chain_settings) as warehouse:
        yield warehouse
