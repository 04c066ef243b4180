"""The three demos find their known truth, and the manual's commands, code and queries work on them."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from running import InProcess, query, sales, slackwater, write_project
from typer.testing import CliRunner

from slackwater import decant, detect, forecast
from slackwater.pipelines._cli import app
from slackwater.resources import _studies, _workspace
from slackwater.settings._loading import declared, load_settings
from slackwater.tables._catalogue import TABLES

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
HOW_TO = sorted(ROOT.glob("docs/how-to/*.md"))
# The tutorial's blocks depend on each other, so test_tutorial.py runs them. A how-to page has its own data.
ON_THE_DEMOS = [page for page in PAGES if page.stem != "tutorial" and page not in HOW_TO]
DESIGNED = "groups stage_status calendar decanted whitened forecast_quantiles anomalies detector_votes runs"


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{n}")
        for page in ON_THE_DEMOS
        for n, text in enumerate(blocks_of(page, language))
    ]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder in which the three demos have run, and that holds the manual's `sales.csv`."""
    folder = tmp_path_factory.mktemp("manual")
    for name in ("stores", "river", "churn"):
        demo = slackwater("demo", name, cwd=folder)
        assert demo.returncode == 0, demo.stdout + demo.stderr
        assert "Warning" not in demo.stderr
        [hint] = [line for line in demo.stdout.splitlines() if "slackwater sql" in line]
        assert len(slackwater(*shlex.split(hint)[1:], cwd=folder).stdout.splitlines()) > 3
    stores = pd.read_csv(folder / "slackwater_demo/stores/stores.csv", dtype=str)
    stores[(stores.region == "west") & (stores.date > "2024-12")].to_csv(folder / "sales.csv", index=False)
    return folder


def demo_and_truth(home, name):
    out = home / "slackwater_demo" / name
    return out, pd.read_csv(out / f"{name}_truth.csv", dtype={"store": str}, parse_dates=[0])


def test_the_stores_demo_fills_every_table_and_finds_what_was_planted(home):
    out, truth = demo_and_truth(home, "stores")
    assert all(query(out, f"SELECT count(*) FROM {table}")[0][0] for table in DESIGNED.split())
    planted = set(truth.dropna(subset="planted")[["store", "date"]].itertuples(index=False, name=None))
    found = set(query(out, "SELECT store, started FROM incidents WHERE is_evaluated AND store <> '(all)'"))
    assert planted <= found
    assert len(found - planted) <= 1
    causes = "SELECT cause FROM incident_causes WHERE region = '(all)' AND started = '2025-06-13'"
    assert query(out, causes) == [("region=west",)]


def test_the_river_demo_finds_the_trends_under_the_flow(home):
    out, truth = demo_and_truth(home, "river")
    for site, rows in truth.groupby("site"):
        decanted = [
            value for (value,) in query(out, "SELECT decanted FROM decanted WHERE site = ? ORDER BY ts", site)
        ]
        years = np.arange(len(rows)) / 365.25
        found, true = (np.polyfit(years, np.log(values), 1)[0] for values in (decanted, rows.baseline))
        assert found == pytest.approx(true, abs=0.01)


def test_the_churn_demo_stays_a_rate_and_finds_the_jump(home):
    out, _ = demo_and_truth(home, "churn")
    assert query(out, "SELECT min(value) > 0 AND max(value) < 1 FROM forecast_quantiles") == [(True,)]
    assert query(out, "SELECT arg_max(plan, score) FROM incidents WHERE is_evaluated") == [("plus",)]


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """An output with what the demos lack: a bad row, unusable groups, two nights, a backtest and a search."""
    folder = tmp_path_factory.mktemp("untidy")
    data = sales("abcd", 160).assign(sales=lambda rows: rows.sales.astype(object))
    day = data.groupby("shop").cumcount()
    data.loc[data.shop == "a", "sales"] *= np.exp(0.02 * (day - 70).clip(0))
    data.loc[(data.shop == "b") & (day > 130), "sales"] *= np.random.default_rng(0).lognormal(0, 0.4, 29)
    data.loc[5, "sales"] = "plenty"
    data.loc[20, "sales"] *= 100
    data = data[(data.shop < "c") | (day >= data.shop.map({"c": 154, "d": 158}))]
    sections = {
        "forecast": {"model": "structural"},
        "backtest": {"origins": 4},
        "tune": {"trials": 2, "origins": 1, "holdout_origins": 1},
    }
    with pytest.MonkeyPatch.context() as patch:
        for module in (_workspace, _studies):
            patch.setattr(module, "start_backend", InProcess)
        for command, days in (("run", 155), ("run", 160), ("backtest", 160), ("tune", 160)):
            project = write_project(folder, data[day[data.index] < days], **sections)
            done = CliRunner().invoke(app, [command, str(project)])
            assert done.exit_code == 0, done.output
    return folder / "out"


@pytest.mark.parametrize("text", blocks("sql"))
def test_a_query_finds_rows_in_one_of_the_outputs(home, untidy, text):
    answers = []
    for out in (*(home / "slackwater_demo" / name for name in ("stores", "river", "churn")), untidy):
        try:
            answers.append(query(out, text))
        except duckdb.BinderException as error:
            answers.append(error)
    rows = [row for answer in answers if isinstance(answer, list) for row in answer]
    # An aggregate over no rows is a row too.
    assert any(any(row) for row in rows), answers


@pytest.mark.parametrize("text", blocks("toml"))
def test_settings_are_valid(text):
    given = tomllib.loads(text)
    assert load_settings(given).model_fields_set == given.keys()


@pytest.mark.parametrize("text", blocks("python"))
def test_code_runs(home, text):
    done = subprocess.run([sys.executable, "-c", text], cwd=home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "text", [block for block in blocks("sh") if re.search("^slackwater ", block.values[0], re.M)]
)
def test_commands_run(home, tmp_path, text):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    commands = [shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()]
    # The UI does not end by itself; test_daemon.py starts it.
    for _, *arguments in (words for words in commands if words[:1] == ["slackwater"] and words[1] != "ui"):
        assert "://" not in " ".join(arguments), "this would leave the machine: show it as TOML instead"
        done = slackwater(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr


def follow(name, stage, folder, files):
    """The answers to a how-to page's queries, after a run with its settings on these files."""
    page = ROOT / f"docs/how-to/{name}.md"
    [settings] = blocks_of(page, "toml")
    (folder / "slackwater.toml").write_text(settings, encoding="utf-8")
    for file, rows in files.items():
        rows.to_csv(folder / file, index=False)
    results = stage(
        pd.read_csv(folder / tomllib.loads(settings)["source"]["path"]), folder / "slackwater.toml"
    )
    with duckdb.connect() as connection:
        for table, rows in results.items():
            connection.register(table, rows)
        return [connection.execute(text).df() for text in blocks_of(page, "sql")]


def test_every_how_to_page_is_followed():
    followed = re.findall(r'follow\(\s*"([\w-]+)"', Path(__file__).read_text(encoding="utf-8"))
    # test_containers.py runs the commands of that page's files.
    assert sorted([*followed, "containers"]) == [page.stem for page in HOW_TO]


def test_how_to_watch_an_event_log(tmp_path):
    rng = np.random.default_rng(0)
    days = np.delete(np.arange(90), 86).repeat(rng.poisson(60, 89))
    placed_at = pd.Timestamp("2025-01-01") + pd.to_timedelta(days + rng.random(len(days)), unit="D")
    log = pd.DataFrame({"placed_at": placed_at.round("s"), "shop": "a", "revenue": 20.0})
    log["delay"] = rng.exponential(5, len(log))
    [found] = follow("event-log", detect, tmp_path, {"orders.csv": log})
    assert found.query("metric == 'orders'")[["ts", "value"]].to_numpy().tolist() == [
        [pd.Timestamp("2025-03-28"), 0]
    ]


def test_how_to_plan_stock(tmp_path):
    units = np.random.default_rng(0).poisson([[20], [0.3]], (2, 200))
    rows = pd.DataFrame(units.T, pd.date_range("2025-01-01", periods=200), ["fast", "slow"]).stack()
    rows = rows[rows > 0].rename_axis(["date", "product"]).reset_index(name="units")
    stock, over = (
        table.set_index("product") for table in follow("stock", forecast, tmp_path, {"units.csv": rows})
    )
    # The true quantiles are 308 and 8, and the true probabilities 0.81 and 0.
    assert stock.stock.to_dict() == {"fast": pytest.approx(308, rel=0.08), "slow": pytest.approx(8, abs=3)}
    assert over.probability.to_dict() == pytest.approx({"fast": 0.81, "slow": 0}, abs=0.15)


def advertised(days):
    """Sales that gain 2.5 for each unit of spend, and 10 for each degree."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days), "store": "a"})
    rows = rows.assign(ad_spend=rng.uniform(100, 300, days), temperature=rng.normal(20, 5, days))
    return rows.assign(sales=800 + 2.5 * rows.ad_spend + 10 * rows.temperature + rng.normal(0, 20, days))


def test_how_to_measure_advertising(tmp_path):
    rows = advertised(180).rename(columns={"temperature": "price"})
    returns, timing, months = follow("advertising", decant, tmp_path, {"sales.csv": rows})
    assert returns.marginal_return.tolist() == pytest.approx([2.5], rel=0.1)
    assert timing[["delay", "half_life"]].to_numpy().tolist() == [[0, 0]]
    assert months.at_usual_spend.tolist() == pytest.approx([1500] * 6, rel=0.03)


def test_how_to_ask_what_if(tmp_path):
    rows = advertised(187)
    rows.loc[180:, ["sales", "ad_spend", "temperature"]] = [np.nan, 200, 20]
    [gains] = follow("what-if", forecast, tmp_path, {"plan.csv": rows})
    assert gains.gain.tolist() == pytest.approx([7 * 40 * 2.5, 7 * 5 * 10], rel=0.25)
    assert not gains.is_extrapolated.any()


def test_how_to_find_river_trends(tmp_path):
    rng = np.random.default_rng(0)
    days = pd.date_range("2019-10-01", "2023-09-30")
    flow = pd.DataFrame({"date": days, "flow": rng.lognormal(1, 0.5, len(days))})
    nitrate = flow.flow**-0.3 * np.exp(0.1 * flow.index / 365 + rng.normal(0, 0.1, len(days)))
    samples = pd.DataFrame(
        {"date": days, "remark": np.where(nitrate < 0.6, "<", ""), "nitrate": nitrate.clip(0.6)}
    )[::12]
    years, change, fit = follow("river-trends", decant, tmp_path, {"samples.csv": samples, "flow.csv": flow})
    assert years.year.tolist() == [2020, 2021, 2022, 2023]
    assert change.total_percent.tolist() == pytest.approx([35, 35], abs=10)
    assert (change.total_lower > 0).all()
    assert fit.n_censored.item() == (samples.remark == "<").sum() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_settings_and_columns_that_are_named_exist(page):
    known = {key for key, _ in declared()}
    known |= {key.rpartition(".")[0] for key in known}
    known |= {f"{name}.{column.name}" for name, table in TABLES.items() for column in table.columns}
    owners = {key.partition(".")[0] for key in known}
    named = re.findall(r"`(\w+(?:\.\w+)+)(?: = [^`]*)?`", page.read_text(encoding="utf-8"))
    assert [name for name in named if name.partition(".")[0] in owners and name not in known] == []
