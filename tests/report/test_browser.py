"""The pages in headless Chromium, opened from disk."""

import re
import shlex
import shutil
from contextlib import contextmanager
from importlib.resources import files

import numpy as np
import pytest
from report_warehouses import DRIVER, MARKUP, TOTAL, VALUE

from slackwater.report._files import page_name
from slackwater.report._payload import embed
from slackwater.report._site import write_report
from slackwater.settings._report import ReportSettings

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET.split())


@pytest.fixture(scope="module")
def index(published, fleet_settings, tmp_path_factory):
    settings = fleet_settings.model_copy(update={"report": ReportSettings(max_pages=2)})
    return write_report(published, tmp_path_factory.mktemp("out put") / "report", settings, ["tiny"])[0]


@contextmanager
def visit(browser, path, **device):
    """Fails on any console message, and on any request for something other than the report's own files."""
    folder = path.parent.parent if path.parent.name == "groups" else path.parent
    messages, requests = [], []
    with browser.new_context(offline=True, timezone_id="America/Los_Angeles", **device) as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    assert messages == []
    assert [url for url in requests if not url.startswith((folder.as_uri(), "data:"))] == []


def drawn(plot, view=0):
    plot.scroll_into_view_if_needed()
    plot.and_(plot.page.locator(f"[data-drawn='{view}']")).wait_for()
    return plot.locator(
        ".cartesianlayer .trace path, .heatmaplayer image, .contourlayer path, .slice"
    ).count()


def test_the_front_page_draws_its_charts_and_links_to_groups(browser, index):
    with visit(browser, index) as page:
        assert page.locator("h1").inner_text() == "2 incidents in 2 of 11 groups"
        assert "days ago" in page.locator("#age").inner_text()
        plots = page.locator(".plot").all()
        assert len(plots) >= 5
        assert all(drawn(plot) for plot in plots)
        assert page.locator("#worst_groups .ytick text").first.text_content().startswith("</script")
        # The reader's time zone must not move a period.
        assert plots[0].evaluate("plot => plot.calcdata.at(-1)[0].x") == 1_709_251_200_000
        page.locator("#worst a").first.click()
        assert page.locator(".subject h1").inner_text() == MARKUP
        page.get_by_text("All groups").click()
        page.locator("#groups").get_by_role("link", name="tiny").click()
        assert "The forecast stage was skipped" in page.locator("#stage-forecast").inner_text()


def test_incidents_are_sketched_until_plotly_has_loaded(browser, index):
    with visit(browser, index) as page:
        drawn(page.locator(".plot").first)
        assert page.locator(".plot").first.locator("canvas").count() == 0
        page.route("**/plotly-*", lambda route: None)
        page.reload(wait_until="domcontentloaded")
        ink = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter(Boolean).length"
        assert page.locator(".plot canvas").first.evaluate(ink) > 1000


def test_search_finds_groups_and_says_how_to_get_a_page(browser, index):
    with visit(browser, index) as page:
        names = page.locator("#groups tbody bdi")
        assert names.count() == 11
        for typed, found in (
            ("zurich", ["Zürich 東京"]),
            ("<img", [MARKUP]),
            ("excluded", ["tiny"]),
            ("qq", []),
        ):
            page.get_by_role("searchbox").fill(typed)
            assert names.all_inner_texts() == found
        page.get_by_role("searchbox").fill("it's")
        names.click()
        command = shlex.split(page.locator("#groups code").first.inner_text())
        assert command == ["slackwater", "report", "--group=it's -x", "--out", str(index.parents[1])]


def test_every_view_of_a_group_draws_on_a_phone(browser, index):
    with visit(browser, index.parent / page_name(MARKUP), **PHONE) as page:
        drawn(page.locator(".plot").first)
        assert page.locator("#components [data-drawn]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        for fold in page.locator(".fold > summary").all():
            fold.dispatch_event("click")
        cards = page.locator("figure").all()
        assert len(cards) == 26
        for card in cards:
            assert drawn(card.locator(".plot")), card.get_attribute("id")
            for view, button in list(enumerate(card.locator("button").all()))[1:]:
                button.dispatch_event("click")
                assert drawn(card.locator(".plot"), view), button.inner_text()
        assert page.locator("#series .ytitle").text_content() == VALUE
        assert DRIVER in page.locator("#surface .ytitle").text_content()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_front_page_fits_a_phone_despite_a_long_key(browser, index):
    with visit(browser, index, **PHONE) as page:
        drawn(page.locator("#worst_groups .plot"))
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.fixture(scope="module")
def chain_index(chain, chain_settings, tmp_path_factory):
    settings = chain_settings.model_copy(update={"report": ReportSettings(max_pages=3)})
    return write_report(chain, tmp_path_factory.mktemp("chain") / "report", settings)[0]


def is_on_first_screen(element):
    box = element.bounding_box()
    return element.page.evaluate("scrollY") == 0 and box["y"] >= 0 and box["y"] + box["height"] <= 900


def test_the_first_screen_has_the_worst_incident_with_its_size_and_cause_and_a_forecast(browser, chain_index):
    with visit(browser, chain_index, **DESKTOP) as page:
        worst, outlook = page.locator("#worst article"), page.locator("#outlook")
        assert drawn(worst.locator(".plot")) and drawn(outlook.locator(".plot"))
        assert re.fullmatch(r"[\d,]+ below expected", worst.locator(".size").inner_text())
        assert "region west accounts for" in worst.inner_text()
        assert re.search(r"expect [\d,]+ in all.* The peak is", outlook.inner_text())
        assert "forecast" in outlook.locator(".legendtext").all_text_contents()
        assert all(map(is_on_first_screen, (worst, outlook, page.locator("#coming"))))
        page.get_by_role("searchbox").fill("total")
        assert page.locator("#groups tbody bdi").all_inner_texts() == [f"Total {VALUE}"]


def test_a_group_is_reached_by_keyboard_and_opens_with_its_forecast(browser, chain_index):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
                return
        pytest.fail(f"Tab does not reach {selector}")

    with visit(browser, chain_index, **DESKTOP) as page:
        tab_to("#outlook a")
        page.keyboard.press("Enter")
        page.wait_for_url(f"**/{page_name(TOTAL)}")
        chart = page.locator("#overview")
        assert drawn(chart.locator(".plot"))
        assert {"observed", "forecast", "event", "low"} <= set(
            chart.locator(".legendtext").all_text_contents()
        )
        assert is_on_first_screen(chart) and is_on_first_screen(page.get_by_text("The peak is"))
        assert not page.locator("#poles").is_visible()
        tab_to("#overview button:last-child")
        page.keyboard.press("Space")
        assert drawn(chart.locator(".plot"), view=1)
        tab_to("#stage-whiten > summary")
        page.keyboard.press("Enter")
        assert drawn(page.locator("#poles .plot"))


def test_a_page_gets_back_the_numbers_and_times_that_it_was_given(browser):
    given = {
        "pence": np.array([2050.29, 0.07, np.nan, -1275.0]),
        "large counts": np.array([0.0, 2**24 + 1]),
        "a narrow range": 1000 + np.array([1e-6, 2e-6]),
        "tiny": np.array([0, 1.5e-50]),
        "grid": np.array([[0.1, 0.2], [0.3, 1e6]]),
        "days": np.array(["2025-03-01", "1901-02-03", "2025-03-02"], dtype="datetime64[us]"),
        "stamps": np.array(["2020-01-01", "2025-01-01T00:00:00.001", "2025-01-02"], dtype="datetime64[us]"),
        "one time": np.array(["2025-03-01"], dtype="datetime64[us]"),
    }
    source = (files("slackwater.report") / "templates/report.js").read_text(encoding="utf-8")
    reader = source[source.index("async function inflate") : source.index("// The outline of a chart")]
    with browser.new_context(offline=True) as context:
        found = context.new_page().evaluate(
            f"async (text) => {{ const [{{ figures }}, memory] = await inflate(text); {reader} "
            "return revive(figures[0]); }",
            str(embed([given])),
        )
    for name, cells in given.items():
        np.testing.assert_array_equal(np.array(found[name], dtype=cells.dtype), cells, err_msg=name)
