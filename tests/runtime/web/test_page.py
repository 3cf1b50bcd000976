"""A clinic's day in a real browser, against a real stream."""

import re
from datetime import UTC, datetime

import numpy as np
import pyedflib
import pytest
from playwright.sync_api import expect

from clinic import Clinic, flat
from edge_runtime import classify
from edge_runtime.messages.languages import words
from edge_runtime.records.recording import StoredRecording
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import PATIENCE, eventually
from makers import coloured, epoc

SUBJECT = "<img src=x onerror=alert(1)>&"
# As over plain HTTP, where there is no Wake Lock. Counts tones and vibrations.
PHONE = """
delete Navigator.prototype.wakeLock;
window.tones = []; window.buzzes = 0;
navigator.vibrate = () => ++buzzes;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { tones.push(this.frequency.value); start.call(this, at); };
"""
expect.set_options(timeout=PATIENCE * 1000)


def visit(browser, service, width=360, **options):
    page = browser.new_page(viewport={"width": width, "height": 640}, **options)
    page.add_init_script(PHONE)
    page.errors, url = [], service.wait_for(state="page")["url"]
    page.context.on(
        "request", lambda request: request.url.startswith((url, "blob:", "data:")) or page.errors.append(request.url)
    )
    page.on("pageerror", lambda error: page.errors.append(error))
    page.on("dialog", lambda dialog: page.errors.append(dialog))
    page.goto(url)
    return page


def tab(page, name):
    if page.viewport_size["width"] < 860:
        page.click(f"#tabs [data-tab={name}]")


def within_reach(page, selector):
    """In view without scrolling, and under nothing."""
    code = "e => { const b = e.getBoundingClientRect(); return document.elementFromPoint(b.x + 9, b.bottom - 9) === e }"
    return page.locator(selector).evaluate(code) and page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("width", "language"), [(360, "pt"), pytest.param(1280, "en", marks=pytest.mark.long)])
def test_a_whole_exam(rig, browser, width, language):
    text = words(language)
    service = rig.stream(page=True, config="[exam]\nauto_start = false")
    page = visit(browser, service, width)
    tab(page, "device")
    page.get_by_role("link", name=text["language_name"]).click()
    expect(page.locator("#stream")).to_have_text(text["stream_waiting"])
    expect(page.locator("#sound")).to_be_visible()
    assert within_reach(page, "#open-visit")
    page.fill("#subject", "  ")
    page.click("#open-visit")
    expect(page.locator("#order")).to_be_hidden()
    page.fill("#subject", SUBJECT)
    page.click("#begin summary")
    page.fill("#begin [name=age]", "34")
    for answer in ("staring", "none", "valproate", "daily", "weekly"):
        page.click(f"#begin [value={answer}]")
    page.click("#open-visit")
    expect(page.locator("#who")).to_have_text(SUBJECT)
    expect(page.locator("#start")).to_be_disabled()

    fitting = epoc(40, 1)
    fitting[4, :1280] = 4200
    fitting[:, 1280:2560] += 500 * coloured(1, 10, 1)
    stages = [fitting, epoc(20, 2), flat(15), epoc(20, 3), with_spike_waves(epoc(320), 90, 115)]
    rig.send(np.hstack(stages), holds=128 * np.array([8, 18, 32, 50, 88, 230]), serial="EPOC-7")
    expect(page.locator("#advice")).to_have_text(text["fit_wet"].format(names="T7"))
    expect(page.locator("#stream")).to_contain_text("EPOC-7")
    rig.release()
    expect(page.locator("#electrodes .dry")).to_have_text(["REF"])
    expect(page.locator("#advice")).to_have_text(text["fit_reference"])
    rig.release()
    expect(page.locator("#advice")).to_have_text(text["fit_good"])
    assert within_reach(page, "#start")
    expect(page.locator("#head")).to_be_in_viewport(ratio=1)
    page.click("#start")
    expect(page.locator("#phase")).to_have_text(text["eyes_closed"])
    expect(page.locator("#sound")).to_be_hidden()
    page.wait_for_function("() => !document.querySelector('video').paused")
    rig.release()
    page.click("#mark")
    expect(page.locator("#mark-text")).to_be_focused()
    page.fill("#mark-text", "<b>twitch")
    page.press("#mark-text", "Enter")
    page.click("#stop")
    page.get_by_role("button", name=text["cancel"]).click()

    rig.release()
    expect(page.locator("#paused")).to_be_visible()
    page.wait_for_function("() => document.querySelector('#electrodes .good')")
    page.click("#same")
    expect(page.locator("#paused")).to_be_hidden()
    rig.release()
    expect(page.locator("#seizure")).to_be_visible()
    expect(page.locator("#first-aid")).to_be_in_viewport(ratio=1)
    assert within_reach(page, "#acknowledge")
    assert text["task_screening"] not in page.inner_text("#outcome")
    rig.release()
    summary = service.wait_for(type="exam", exam=1, model="screening")["summary"]
    verdict, borderline = summary["verdict"], summary["borderline"]
    expect(page.locator("#result")).to_contain_text(text["means_borderline" if borderline else f"means_{verdict}"])
    expect(page.locator("#result")).to_contain_text(text["clinic_unchecked"])
    assert eventually(lambda: {988, 523, 659} <= set(page.evaluate("tones")))  # a seizure, eyes open, the end
    assert page.evaluate("buzzes") >= 3
    page.click("#acknowledge")
    expect(page.locator("#seizure")).to_be_hidden()
    expect(page.locator("#timer-late")).to_be_empty()
    page.evaluate("() => { window.trueNow = Date.now; Date.now = () => trueNow() + 300_000; }")
    expect(page.locator("#timer")).to_contain_text(text["first_aid_late"])
    page.evaluate("() => { Date.now = trueNow; }")
    page.click("#over")
    expect(page.locator("#first-aid")).to_be_hidden()
    page.get_by_role("button", name=text["history_alertness_drowsy"]).click()

    with page.context.expect_page() as opened:
        page.locator("#result").get_by_role("link", name=text["open_report"]).click()
    expect(opened.value.locator("h1")).to_contain_text(SUBJECT)
    expect(opened.value.locator("body")).to_contain_text(text["history_events_staring"])
    expect(opened.value.locator(".verdict h2")).to_have_text(
        [text["verdict_seizure"], text["borderline" if borderline else f"verdict_{verdict}"]]
    )
    expect(opened.value.locator("#viewer-places")).to_contain_text("<b>twitch")
    expect(opened.value.locator("#viewer-time")).to_contain_text(re.compile(r"^[23]:\d\d /"))  # on the seizure
    page.click("#result .balance summary")
    expect(page.locator("#result .balance > a").first).to_contain_text("{a} ~ {b}".format(**summary["edges"][0]))
    with page.expect_download() as download:
        page.locator("#result").get_by_role("link", name="EDF").click()
    assert classify(download.value.path()).verdict == verdict
    with pyedflib.EdfReader(str(download.value.path())) as reader:
        assert {"Eyes closed", "Eyes open", "Note", "Possible seizure (model)"} <= set(reader.readAnnotations()[2])
        assert reader.getPatientCode() == ""
    if page.is_visible("#held"):
        page.click("#held button")
    page.click("#finish")
    expect(page.locator("#begin")).to_be_visible()
    assert within_reach(page, "#open-visit")

    service.finish(terminate=True)
    expect(page.locator("#stream")).to_have_text(text["offline"])
    assert page.errors == []
    history = {"events": ["staring"], "frequency": ["weekly"], "medicines": ["valproate"], "alertness": ["drowsy"]}
    assert (rig.stored()[0]["age"], rig.stored()[0]["history"]) == ("34", history)
    assert not re.search("staring|valproate", service.errors + str(service.lines))
    assert page.locator("#begin [data-question] :checked").count() == 0


def test_a_burst_and_a_machine_show_with_no_tone(rig, browser):
    service, text = rig.stream(page=True, config="[exam]\nauto_start = false"), words("en")
    page = visit(browser, service)
    page.click("#sound")
    page.wait_for_function("() => tones.length")
    page.evaluate("tones.length = 0")
    time = np.arange(128 * 200) / 128
    machine = 40 * np.random.default_rng(0).standard_normal((14, 1)) * np.sin(2 * np.pi * 7.2 * time)
    rig.send(with_spike_waves(epoc(200), 43.5, 46) + machine, holds=[128 * 70])
    expect(page.locator("#places")).to_contain_text(text["place_burst"])
    expect(page.locator("#interference")).to_have_text(text["interference"].format(hertz=7.2))
    expect(page.locator("#seizure")).to_be_hidden()
    assert (page.evaluate("tones"), page.errors) == ([], [])


@pytest.mark.long
def test_past_exams_the_clock_the_headset_and_shutting_down(rig, browser):
    clinic, text = Clinic(rig.data), words("en")
    clinic.play(epoc(5, 7))
    clinic.start("first", 400)
    clinic.play(epoc(400))
    clinic.close()
    stored = clinic.storage.store.file(2, ".edf")
    for number in range(3, 48):
        clinic.storage.store.save(StoredRecording(number, f"P-{number}" * (number % 2), "2026-03-01T10:00", "stopped"))
    rig.env["EDGE_EEG_POWEROFF"] = str(rig.folder / "poweroff")
    for serial in ("EPOC-A", "EPOC-B"):
        rig.send(epoc(200), speed=1, serial=serial)
    service = rig.stream(page=True, config="[page]\nhide_screening = true")
    page = visit(browser, service, timezone_id="Africa/Bissau")
    page.clock.set_system_time(datetime(2031, 5, 6, 7, 8, tzinfo=UTC))
    page.get_by_role("button", name="EPOC-B").click()
    expect(page.locator("#stream")).to_contain_text("EPOC-B")
    service.wait_for(state="exam-started")
    page.click("#set-clock")
    expect(page.locator("#wrong-clock")).to_be_hidden()

    tab(page, "past")
    expect(page.locator("#past li")).to_have_count(20)
    expect(page.locator("#past li").first).to_contain_text("P-47")
    page.click("#older")
    expect(page.locator("#past li")).to_have_count(4)
    page.fill("#search", "FIRST")
    expect(page.locator("#past li")).to_have_count(1)
    assert text["task_screening"] not in page.inner_text("#past")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="EEG", exact=True).click()
    with opened.value.expect_response(re.compile("blocks/40")) as fetched:
        opened.value.locator("#viewer-traces").press("End")
    assert len(fetched.value.json()["epochs"]) == 1
    expect(opened.value.locator("#viewer-status")).to_be_empty()

    page.get_by_role("button", name=text["details"]).click()
    page.fill("#details [name=subject]", "first " + SUBJECT)
    page.select_option("#details [name=diagnosis]", "not-epilepsy")
    page.get_by_role("button", name=text["save"]).click()
    expect(page.locator("#past")).to_contain_text("diagnosis: not epilepsy")
    page.get_by_role("button", name=text["details"]).click()
    expect(page.locator("#corrections")).to_contain_text(f"Code: first → first {SUBJECT}")
    page.click("#delete")
    assert stored.exists()
    page.click("#yes")
    expect(page.locator("#past")).to_have_text(text["past_none"])
    assert not stored.exists()

    tab(page, "device")
    page.click("#poweroff")
    page.click("#yes")
    eventually((rig.folder / "poweroff").exists)
    service.finish(terminate=True)
    expect(page.locator("#stream")).to_have_text(text["powered_off"])
    assert rig.stored()[-1]["started"].startswith("2031-05-06T07:0")
    assert page.errors == []
