"""A whole exam in a real browser, against a real replayed stream."""

import pytest
from playwright.sync_api import expect

from edge_runtime import classify
from edge_runtime.report.wording import words
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import PATIENCE
from makers import epoc, write_epoc

SUBJECT = "<img src=x onerror=alert(1)>&"
expect.set_options(timeout=PATIENCE * 1000)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("width", "language"), [(360, "pt"), (1280, "en")])
def test_a_whole_exam(rig, browser, width, language):
    text = words(language)
    service = rig.stream(page=True, config="[exam]\nauto_start = false")
    url = service.wait_for(state="page")["url"]
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, errors = [], []
    page.context.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: errors.append(dialog))
    page.goto(url)
    page.get_by_role("link", name=text["language_name"]).click()
    expect(page.locator("#stream")).to_have_text(text["stream_waiting"])
    expect(page.locator("#start")).to_be_disabled()

    dry = epoc(600)
    dry[4] = 4200
    fitting = rig.replay(write_epoc(rig.folder / "dry.edf", dry), 4)
    expect(page.locator("#advice")).to_have_text(text["fit_wet"].format(names="T7"))
    expect(page.locator("#electrodes .dry")).to_have_text("T7")
    drawn = page.evaluate("traces.toDataURL()")
    page.locator("#subject").fill(SUBJECT)
    page.locator("#start").click()
    expect(page.locator("#phase")).to_have_text(text["eyes_closed"])
    expect(page.locator("#result")).not_to_contain_text(text["task_screening"])
    assert page.evaluate("traces.toDataURL()") != drawn
    fitting.kill()
    expect(page.locator("#stream")).to_have_text(text["stream_lost"])

    rig.replay(write_epoc(rig.folder / "wet.edf", with_spike_waves(epoc(330), 90, 115)), 25)
    expect(page.locator("#seizure")).to_be_visible()
    expect(page.locator("#result")).to_contain_text(text["task_screening"])
    expect(page.locator("#phase")).to_have_text(text["eyes_open"])
    verdict = service.wait_for(type="exam", model="screening")["summary"]["verdict"]
    expect(page.locator("#result")).to_contain_text(text[f"means_{verdict}"])
    expect(page.locator("#past")).to_contain_text(SUBJECT)
    assert fits(page)

    with page.context.expect_page() as opened:
        page.locator("#past").get_by_role("link", name=text["open_report"]).click()
    expect(opened.value.locator("h1")).to_contain_text(SUBJECT)
    expect(opened.value.locator(".verdict h2")).to_have_text([text[f"verdict_{verdict}"], text["verdict_seizure"]])
    assert fits(opened.value)
    with page.expect_download() as download:
        page.locator("#past").get_by_role("link", name="EDF").click()
    assert classify(download.value.path()).verdict == verdict

    service.finish(terminate=True)
    expect(page.locator("#stream")).to_have_text(text["offline"])
    assert errors == []
    assert all(request.startswith(url) for request in requests)
