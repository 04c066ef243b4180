"""Random nights with late, restated, vanished and stray rows and a failing webhook.

Every planted incident must raise one alert, which the webhook accepts once.
"""

import shutil
from collections import Counter

import pandas as pd
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from running import query, sales

SHOPS = "abcde"
FIRST_DAYS = 60
ANSWERS = st.sampled_from([[], [], [500], [429], [400], [413, 200, 503], [413]])
SECTIONS = {
    "only": ["anomalies"],
    "run": {"pooling": False},
    "alerts": {"retries": 0},
    "source": {"covariates": []},
}


class Nights(RuleBasedStateMachine):
    """Each rule changes the source and runs the next night."""

    def __init__(self, night, out, webhook):
        super().__init__()
        self.night, self.out, self.webhook = night, out, webhook
        webhook.received.clear()
        self.days = FIRST_DAYS
        self.spikes, self.mended = {}, set()
        self.withheld = {}
        """By shop, the day from which its rows are not in the source."""
        self.stray = None
        self.planted = []

    @property
    def tomorrow(self):
        return pd.Timestamp("2024-01-01") + pd.Timedelta(days=self.days)

    def pick(self, number, but=()):
        free = [shop for shop in SHOPS if shop not in self.withheld and shop not in but]
        return free[number % len(free)]

    @precondition(lambda self: len(self.spikes) < 3)
    @rule(number=st.integers(0, 4), answers=ANSWERS)
    def spike(self, number, answers):
        shop = self.pick(number, but=self.spikes)
        self.spikes[shop] = self.tomorrow
        self.planted.append((shop, "high", self.tomorrow))
        self.run(answers)

    @precondition(lambda self: self.spikes.keys() - self.mended - self.withheld.keys())
    @rule(answers=ANSWERS)
    def restate_a_spike(self, answers):
        shop = min(self.spikes.keys() - self.mended - self.withheld.keys())
        self.mended.add(shop)
        self.run(answers)
        spike = (
            "SELECT withdrawn_at NOTNULL FROM alerts WHERE shop = ? AND direction = 'high' AND started = ?"
        )
        assert query(self.out, spike, shop, self.spikes[shop]) == [(True,)]

    @precondition(lambda self: len(self.withheld) < 2)
    @rule(number=st.integers(0, 4), vanishes=st.booleans(), answers=ANSWERS)
    def stop_reporting(self, number, vanishes, answers):
        shop = self.pick(number)
        self.withheld[shop] = pd.Timestamp.min if vanishes else self.tomorrow
        self.planted.append((shop, "missing", self.tomorrow))
        self.run(answers)

    @precondition(lambda self: self.withheld)
    @rule(answers=ANSWERS)
    def deliver_late_rows(self, answers):
        self.withheld.popitem()
        self.run(answers)

    @rule(ahead=st.sampled_from([30, 365, 27_000]), answers=ANSWERS)
    def add_or_mend_a_stray_row(self, ahead, answers):
        self.stray = None if self.stray else (self.pick(0), self.tomorrow + pd.Timedelta(days=ahead))
        self.run(answers)

    def source(self):
        data = sales(SHOPS, self.days)
        for shop in self.spikes.keys() - self.mended:
            data.loc[(data.shop == shop) & (data.date == self.spikes[shop]), "sales"] *= 20
        if self.stray:
            data.loc[len(data)] = {"shop": self.stray[0], "date": self.stray[1], "sales": 50.0, "spend": 50.0}
        for shop, since in self.withheld.items():
            data = data[(data.shop != shop) | (data.date < since)]
        return data

    def run(self, answers):
        self.days += 1
        self.webhook.answers = list(answers)
        self.night(self.source(), **SECTIONS)
        alerts = query(self.out, "SELECT shop, direction, started, ended, alert_id, delivery FROM alerts")
        for shop, direction, day in self.planted:
            assert sum(row[:2] == (shop, direction) and row[2] <= day <= row[3] for row in alerts) == 1
        missing = Counter(row[:3] for row in alerts if row[1] == "missing")
        assert missing == Counter(one for one in self.planted if one[1] == "missing")
        accepted = [alert["alert_id"] for digest in self.webhook.received for alert in digest["alerts"]]
        assert sorted(accepted) == sorted(row[4] for row in alerts if row[5] == "sent")
        assert answers or len(accepted) == len(alerts)

    @initialize()
    def begin(self):
        shutil.rmtree(self.out, ignore_errors=True)
        self.run([])


def test_each_incident_is_delivered_once_and_none_is_lost(night, out, webhook):
    few = settings(max_examples=3, stateful_step_count=9, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Nights(night, out, webhook), settings=few)
