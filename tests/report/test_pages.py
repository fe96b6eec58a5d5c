import pytest
from made_up import CAR, program, random_sessions, wavy_prices

import laxity

HOSTILE = '</script><img src=x onerror="document.title=1"><b>{{ 7*7 }}'


@pytest.fixture(scope="module")
def result():
    log = random_sessions(200, 4).assign(vehicle_id=HOSTILE)
    return laxity.run_backtest(program(CAR | {"name": HOSTILE}), wavy_prices(6), log, learner="search")


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def test_the_answer_comes_first_and_the_assumptions_last(result):
    page = laxity.render_report(result)
    parts = [
        "profit per vehicle and year",
        "assumed prior",
        "Sensitivity",
        ">The menu<",
        ">Load before and after<",
    ]
    parts += [">Comparison<", "by arrival time<", ">Learning curve<", ">Assumptions<"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert f"{result.summary['headline']['profit']:,.2f} EUR" in page[: places[0]]


@pytest.mark.parametrize("width", [375, 1200])
def test_the_page_draws_offline_fits_the_screen_and_keeps_names_as_text(result, browser, tmp_path, width):
    path = tmp_path / "report.html"
    path.write_text(laxity.render_report(result), encoding="utf-8")
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("#menu-0 .hm image")

    assert page.locator(".chart:has(.main-svg)").count() == page.locator(".chart").count() == 4
    assert page.locator("#load .scatterlayer .trace").count() == 3
    assert page.get_by_role("heading", name=HOSTILE).count() == 1
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert faults == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
