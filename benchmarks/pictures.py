"""The manual's pictures of the page, the referral and the viewer, from the demo's synthetic signal."""

import io
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from measuring import EDGE_EEG
from PIL import Image
from playwright.sync_api import Browser, sync_playwright

from edge_runtime import classify

IMAGES = Path(__file__).parents[1] / "docs/images"
_WIDTH, _HEIGHT, _GAP = 360, 700, 16


def side_by_side(pictures: Sequence[Image.Image]) -> Image.Image:
    scaled = [
        picture.resize((round(picture.width * _HEIGHT / picture.height), _HEIGHT), Image.Resampling.LANCZOS)
        for picture in pictures
    ]
    sheet = Image.new("RGB", (sum(picture.width + _GAP for picture in scaled) - _GAP, _HEIGHT), "white")
    left = 0
    for picture in scaled:
        sheet.paste(picture, (left, 0))
        left += picture.width + _GAP
    return sheet


def exam_steps(browser: Browser, address: str) -> list[Image.Image]:
    page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
    page.set_default_timeout(300_000)
    page.goto(address)
    page.click("#sound")
    page.fill("#subject", "DEMO-1")
    page.click("#open-visit")
    page.wait_for_selector("#electrodes .good")
    page.wait_for_selector("#start:visible, #same:visible")
    if page.is_visible("#same"):  # the demo's headset is already on
        page.click("#same")
    page.wait_for_selector("#start")
    shots = [page.screenshot()]
    page.click("#start")
    page.wait_for_timeout(15_000)
    shots.append(page.screenshot())
    page.wait_for_selector("#first-aid")
    shots.append(page.screenshot())
    page.wait_for_timeout(30_000)
    for button in ("#acknowledge", "#over", "#stop", "#yes"):
        page.click(button)
    page.wait_for_selector("#result :text('DEMO-1')")
    shots.append(page.screenshot())
    return [Image.open(io.BytesIO(shot)).convert("RGB") for shot in shots]


def viewer(browser: Browser, report: Path) -> Image.Image:
    page = browser.new_page(viewport={"width": 1108, "height": 1000})
    page.goto(report.as_uri())
    page.wait_for_timeout(2000)
    return Image.open(io.BytesIO(page.locator("#viewer").screenshot())).convert("RGB")


def referral(recording: Path) -> Image.Image:
    pdf = recording.with_suffix(".pdf")
    subprocess.run([*EDGE_EEG, "classify", recording, "--report", pdf], check=True)
    first_page = subprocess.run(["pdftoppm", "-png", "-r", "90", "-l", "1", pdf], check=True, capture_output=True)
    return Image.open(io.BytesIO(first_page.stdout)).convert("RGB")


def edge_map(recording: Path) -> Image.Image:
    figure = Figure(figsize=(5.5, 7), layout="constrained")
    picture = io.BytesIO()
    classify(recording, model="screening").plot_edges(figure.subplots())
    figure.savefig(picture, dpi=100)
    return Image.open(picture).convert("RGB")


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        subprocess.run([*EDGE_EEG, "demo", "--report", report := Path(folder, "report.html")], check=True)
        viewer(browser, report).quantize().save(IMAGES / "viewer.png", optimize=True)
        subprocess.run([*EDGE_EEG, "demo", "--save", recording := Path(folder, "synthetic.edf")], check=True)
        (first_page := referral(recording)).quantize().save(IMAGES / "referral.png", optimize=True)
        with subprocess.Popen([*EDGE_EEG, "demo", "--page", "--port", "0"], stderr=subprocess.PIPE, text=True) as demo:
            try:
                address = next(found[0] for line in demo.stderr or () if (found := re.search(r"http://127\S+", line)))
                steps = exam_steps(browser, address)
            finally:
                demo.terminate()
        side_by_side(steps).quantize().save(IMAGES / "page.png", optimize=True)
        side_by_side([steps[1], first_page, edge_map(recording)]).quantize().save(
            IMAGES / "overview.png", optimize=True
        )


if __name__ == "__main__":
    main()
