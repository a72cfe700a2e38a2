"""The page in a real Chromium."""

import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from daqd.core.records import Quality
from daqd.core.times import iso
from daqd.state.records import AlarmStatus
from tests.support.broker import free_port
from tests.support.waiting import wait_for
from tests.web.lab import CONFIG, NOW, PERIOD, S

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
MARKUP = "<b>x</b><img src=y>&lt;%{x}"
nan = float("nan")

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def context():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser.new_context(timezone_id="Asia/Kolkata")  # 5 h 30 min ahead of UTC
        browser.close()


@pytest.fixture
def page(context):
    """Fails the test if a script fails, or if anything is fetched from elsewhere."""
    page, faults, urls = context.new_page(), [], []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    assert not faults
    assert all(url.startswith("http://127.0.0.1:") for url in urls)


def tile(page, name):
    return page.locator(f'.tile[data-channel="{name}"]')


def traces(page):
    expect(page.locator("#plot")).to_have_attribute("aria-busy", "false")
    return {trace["name"]: trace for trace in page.evaluate("document.getElementById('plot').data")}


def hover(page, point):
    """What plotly says there."""
    box = point.bounding_box()
    page.mouse.move(0, 0)
    expect(page.locator(".hovertext")).to_have_count(0)
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator(".hovertext")


def test_the_present_follows_the_daemon(lab, page):
    lab.log(NOW - np.arange(20, 0, -1) * PERIOD, np.arange(20)[:, None])
    lab.record((NOW, "note", MARKUP, MARKUP))
    lab.show([300.012, nan, 12.5], [Quality.GOOD, Quality.OPEN, Quality.SUSPECT], door=MARKUP)
    lab.state.set_health("broker", False, MARKUP)
    alarm = AlarmStatus("raised", iso(NOW), "above", MARKUP, ("top",), active=True)
    lab.state.set_alarms({"too_hot": alarm})
    lab.now_us += 7 * S
    page.set_viewport_size({"width": 360, "height": 900})
    page.goto(f"{lab.url}#channels=")

    expect(tile(page, "top")).to_contain_text(re.compile(r"good300.012°C.*in alarm.*lid\d s ago"))
    expect(tile(page, "top").locator("path")).to_have_attribute("d", re.compile("^M.*L"))
    expect(tile(page, "door")).to_contain_text(f"open—°C{MARKUP}")
    expect(tile(page, "flow")).to_contain_text("suspect12.5000l/min")
    expect(page.locator("#raised")).to_contain_text(f"Alarm too_hot{MARKUP}")
    expect(page.locator("#health")).to_contain_text(f"brokerfault{MARKUP}")
    expect(page.locator("#events")).to_contain_text(f"2026-03-02 17:30:00note{MARKUP}{MARKUP}")
    expect(page.locator("#verdict")).to_have_text("Live · 4 problems")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    lab.now_us += 60 * S
    expect(tile(page, "top").locator(".word")).to_have_text("stale")
    expect(tile(page, "door")).to_contain_text("was open")

    lab.reload(CONFIG.replace("Under the lid", MARKUP) + 'tc = { input = "201:220", sensor = "K" }')
    expect(tile(page, "tc220")).to_contain_text("waiting")
    expect(tile(page, "top")).to_contain_text(MARKUP)
    page.fill("#filter", "TC21")
    expect(page.locator(".tile:visible")).to_have_count(10)


def test_plotting_zooming_and_downloading(lab, page):
    lab.reload(CONFIG.replace("l/min", MARKUP))
    times, rows = NOW - np.arange(8640, 0, -1) * PERIOD, np.full((8640, 3), 20.0)
    rows[4320, 0] = 900  # at midnight, UTC
    rows[:, 2], rows[1000, 2] = nan, 7
    kept = np.r_[:6000, 7000:8640]
    lab.log(times[kept], rows[kept])
    lab.gap(int(times[6000]), 1000)
    lab.record((int(times[2000]), "note", "operator", MARKUP))
    with lab.archive() as archive:
        archive.add_sample("loop_ohms", "top", int(times[4320]), 41.5)
    lab.show([20, 20, 20])
    page.set_viewport_size({"width": 1200, "height": 1200})
    page.goto(f"{lab.url}#channels=top,flow&last=1d&loops")

    drawn = traces(page)
    assert set(drawn["top"]["y"]) == {20, 900, None}
    assert drawn["top loop"]["y"] == [41.5]
    assert len({drawn[name]["yaxis"] for name in ("top", "flow", "top loop")}) == 3
    assert drawn["gaps"]["x"][0].startswith("2026-03-02T10:10:00")
    expect(page.locator("#caption")).to_have_text(re.compile(r"Lowest and highest .* UTC\+05:30"))
    expect(page.locator(".y4title")).to_have_text(MARKUP)
    expect(hover(page, page.locator(".xy2 .point").first)).to_contain_text(MARKUP)
    expect(hover(page, page.locator(".xy4 .point").first)).to_contain_text(f"flow  7 {MARKUP}")

    area = page.locator('.nsewdrag[data-subplot="xy3"]').bounding_box()
    middle_x, y = area["x"] + area["width"] / 2, area["y"] + 50
    page.mouse.move(middle_x - 12, y)
    page.mouse.down()
    page.mouse.move(middle_x + 12, y, steps=3)
    page.mouse.up()
    expect(page).to_have_url(re.compile(r"from=2026-03-01T23:[34].*&to=2026-03-02T00:[12]"))
    expect(page.locator("#caption")).to_contain_text("Every scan")
    zoomed = traces(page)["top"]
    assert zoomed["x"][zoomed["y"].index(900)].startswith("2026-03-02T05:30:00.000")

    with page.expect_download() as started:
        page.click(".download")
    lines = Path(started.value.path()).read_text().splitlines()
    assert [float(line.split(",")[2]) for line in lines[1:]] == zoomed["y"]

    tile(page, "door").click()
    expect(page).to_have_url(re.compile("channels=top,flow,door&from="))
    assert "door" in traces(page)
    page.go_back()
    page.go_back()
    expect(page.locator("#caption")).to_contain_text("Lowest and highest")
    assert "door" not in traces(page)


def test_large_resizes_the_plot_and_its_text(lab, page):
    lab.log(NOW - np.arange(20, 0, -1) * PERIOD, np.arange(20)[:, None])
    lab.show([20, 20, 20])
    page.set_viewport_size({"width": 1400, "height": 1000})
    page.goto(f"{lab.url}#channels=top")

    def sizes():
        traces(page)
        drawn = page.locator("#plot .main-svg").first.bounding_box()
        assert drawn["width"] == pytest.approx(page.locator("#plot").bounding_box()["width"], abs=1)
        return drawn["width"], page.locator(".xtick text").first.bounding_box()["height"]

    expect(page.locator("#caption")).to_contain_text("Every scan")
    small = sizes()
    page.click("#large")
    width, text_height = sizes()
    assert width > small[0] + 300 and text_height > 1.4 * small[1]
    page.click("#large")
    assert sizes() == small
    page.click("#earlier")  # a range of the past is not drawn again by itself
    expect(page.locator("#plot")).to_have_attribute("aria-busy", "false")
    page.set_viewport_size({"width": 1200, "height": 1000})
    expect(page.locator("#plot .main-svg").first).to_have_attribute(
        "width", f"{small[0] - 200:.0f}"
    )


def test_a_frozen_or_killed_daemon_is_never_shown_as_live(site, page):
    port = free_port()
    head = f'web.listen = {port}\nmqtt.listen = {free_port()}\nstore.warn_free = "1 MB"\n'
    site.write(head + CONFIG.replace("10 s", "1 s")).start("--sim", wait=False)
    wait_for(lambda: "rack connected" in site.log, "the daemon to start")
    page.goto(f"http://127.0.0.1:{port}/#channels=")
    word, banner = tile(page, "top").locator(".word"), page.locator("#lost")
    expect(page.locator("#events")).to_contain_text("started")
    for how in (signal.SIGSTOP, signal.SIGKILL):
        site.process.send_signal(signal.SIGCONT)
        expect(word).to_have_text("good")
        expect(banner).to_be_hidden()
        site.process.send_signal(how)
        expect(banner).to_contain_text("No contact with daqd")
        assert (word.text_content(), page.title()) == ("stale", "Not live · lab1-sim")
        expect(page.locator("#health")).to_contain_text("instrument rackwas ok")
        expect(page.locator("#health")).to_contain_text("storewas okdaqd-sim.db")
