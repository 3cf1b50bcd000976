"""How long a neurologist waits for the viewer to turn a page, on a slow phone."""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

from measuring import EDGE_EEG, measure
from playwright.sync_api import sync_playwright

_SLOWDOWN = 4  # Chromium's profile for a mid-range phone
_TURNS = 25
_TURN = """() => new Promise((done) => {
  const began = performance.now();
  const drawn = () => requestAnimationFrame(() => done(performance.now() - began));
  addEventListener("page", drawn, {once: true, capture: true});
  const key = new KeyboardEvent("keydown", {key: "PageDown", bubbles: true});
  document.querySelector("#viewer-traces").dispatchEvent(key);
})"""


def page_turns(report: Path) -> list[float]:
    """Milliseconds from the key to the frame after the drawing."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740}, device_scale_factor=2, is_mobile=True)
        page.goto(report.as_uri())
        page.locator("#viewer-traces").scroll_into_view_if_needed()
        page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": _SLOWDOWN})
        page.wait_for_timeout(2000)
        return [page.evaluate(_TURN) for _ in range(_TURNS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="of five minutes")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        report = Path(name, "report.html")
        measure([*EDGE_EEG, "classify", args.recording, "--report", report])
        turns = page_turns(report)
        print(f"A page turn, {_SLOWDOWN}x slower: median {statistics.median(turns):.0f} ms, most {max(turns):.0f} ms")


if __name__ == "__main__":
    main()
