"""What a clinic does with a new card, step by step. prove-image.sh runs this, in a folder that it has prepared."""

import html
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import radios
from emulated_pi import PATIENCE_SECONDS, Pi, new_stick, wait_until
from made_updates import MIGRATED, WORKING, edge_eeg
from playwright.sync_api import Page, expect, sync_playwright

from edge_runtime.messages.languages import words
from edge_runtime.text import decoded

DEVICE, LAPTOP = "192.168.77.2", "192.168.77.1"
CLINIC = "Centro de Saúde São José"
CODE = "PROOF-0042"
TEXT = words("pt")
RECORDS = "/var/lib/edge-eeg-encrypted"
CERTIFICATE = "/var/lib/edge-eeg/page-certificate.pem"
_POST = """async ([route, body]) => {
    const headers = {"Content-Type": "application/json"};
    return (await fetch(route, {method: "POST", headers, body: JSON.stringify(body)})).status;
}"""


class ClinicDay:
    def __init__(self, folder: Path, page: Page) -> None:
        self.folder = folder
        self.page = page
        self.pi = Pi(folder)
        self.token = self.passphrase = ""  # from the two sheets
        self.signal_file = self.records = ""  # as they must stay through every update

    def first_start(self) -> None:
        """Starts from a file saved as UTF-16 with a mistake in it, which the card and the page both name."""
        key = (self.folder / "programme.pub").read_text().strip()
        self._edit_card({"clinic": CLINIC, "country": "Atlantis", "language": "Português", "programme key": key})
        self.pi.switch_on()
        sheet = self._sheet("first-sheet")
        self.token = sheet["token"]
        assert len(sheet["problems"]) > 0
        assert radios.fetch_through_hotspot(self.pi, sheet["network"], sheet["password"], self.token) == "200"
        self._open()
        expect(self.page.locator(".problem")).to_have_text(sheet["problems"])
        self._picture("first-page")
        plain = self.page.request.get(f"http://{DEVICE}:8765/api/state?token={self.token}", max_redirects=0)
        assert plain.status == 308
        assert int(self.pi.run("df --output=size -BG / | tr -dc 0-9")) >= 7
        assert self.pi.run("systemctl --failed --no-legend") == ""
        print("   ", self.pi.run("grep VmRSS /proc/$(systemctl show -P MainPID edge-eeg)/status"))

    def set_up(self) -> None:
        """Asks first to encrypt the records, with one passphrase for card and backups, and takes its settings."""
        page = self.page
        page.click("#volume-start")
        expect(page.locator("#passphrase")).not_to_be_empty()
        self.passphrase = page.inner_text("#passphrase")
        self._picture("passphrase")
        page.click("#sheet-next")
        page.fill("#sheet-typed", self.passphrase.upper())
        page.click("#sheet-next")
        self._open_device_tab_once_encrypted()
        expect(page.locator("#clinic-form [name=name]")).to_have_value(CLINIC)
        expect(page.locator("#key-state")).to_contain_text(TEXT["key_on"])
        page.click("#settings-box summary")
        page.fill("#settings [name=known_peers]", LAPTOP)
        self._picture("settings")
        page.click("#settings button")
        expect(page.locator("#settings button")).to_be_hidden()

    def exam(self) -> None:
        """Records an exam of synthetic signal from the laptop, and the card shows nothing of it."""
        page = self.page
        page.click("#tabs [data-tab=exam]")
        page.fill("#subject", CODE)
        page.click("#open-visit")
        expect(page.locator("#who")).to_contain_text(CODE)
        with self._streaming():
            page.click("#start")
            self._answer_alarm("alarm")
        page.click("#stop")
        page.click("#yes")
        expect(page.locator("#result")).to_contain_text(TEXT["verdict_seizure"])
        self._picture("result")
        page.click("#finish")
        expect(page.locator("#subject")).to_be_visible()
        self._wait_until_sealed()
        assert self.pi.run(f"sync; grep -rl {CODE} {RECORDS}")
        assert subprocess.run(["grep", "-qaF", CODE, self.folder / "card.img"]).returncode == 1

    def backup(self) -> None:
        """Backs up to a stick that shows nothing, and that a laptop and standard age both open with the sheet."""
        self.pi.plug_in(stick := new_stick(self.folder / "stick.img"))
        self._on_stick("chore_backup")
        expect(self.page.locator("#stick-chore")).to_contain_text(TEXT["stick_safe"])
        self.pi.unplug()
        assert CODE.encode() not in stick.path.read_bytes()
        stick.tool("mcopy", "-s", "::edge-eeg-backup*", self.folder)
        backup = next(self.folder.glob("edge-eeg-backup*"))
        key = self.folder / "key.txt"
        laptop = ("--data-dir", self.folder / "laptop")
        edge_eeg("exams", "restore", backup, "--passphrase", *laptop, given=self.passphrase)
        assert CODE in edge_eeg("exams", *laptop)
        edge_eeg("exams", "key", "--new", key, "--passphrase", *laptop, given=self.passphrase)
        opened = [subprocess.check_output(["age", "-d", "-i", key, path]) for path in backup.rglob("*.age")]
        assert any(CODE.encode() in content for content in opened)
        self.signal_file = self.pi.run(f"ls {RECORDS}/signal/*.edf")
        self.records = self._records()

    def power_cut(self) -> None:
        """Loses power with a model on trial, and mends its damaged root. It has kept a phone's date, and so has a new
        certificate. It joins the Wi-Fi that the card now names."""
        certificate = self.pi.run(f"cat {CERTIFICATE}")
        later = datetime.now(UTC) + timedelta(days=750)
        assert self.page.evaluate(_POST, ["/api/exam/clock", {"time": later.isoformat()}]) == 200
        self.pi.wait_for(f"(($(stat -c %Y /var/lib/systemd/timesync/clock) >= {later.timestamp():.0f}))")
        self._install("model")
        self.pi.wait_for("test -e /run/edge-eeg-helper/trial")
        self._cut_power()
        self.pi.damage_root()
        wifi = {"wifi name": f"« {radios.ROUTER_NAME} »", "wifi password": radios.ROUTER_PASSWORD}
        self._edit_card({"country": "Guiné-Bissau", **wifi})
        self.pi.switch_on()
        radios.start_router(self.pi)
        self.pi.check_root_was_mended()
        sheet = self._sheet("joined-sheet")
        assert (sheet["network"], sheet["problems"], sheet["token"]) == (radios.ROUTER_NAME, "", self.token)
        self.pi.run(radios.ON_ROUTER)
        assert int(self.pi.run("date +%s")) >= later.timestamp()
        assert self.pi.run(f"cat {CERTIFICATE}") != certificate
        self._open()
        self.page.click("#set-clock")
        self.pi.wait_for(f"(($(date +%s) < {time.time() + 86_400:.0f}))")

    def locked(self) -> None:
        """Rings while it is locked. Once unlocked, it has gone back from the model, and stores what it held."""
        with self._streaming():
            self._answer_alarm("locked-alarm")
        self._unlock()
        self._wait_until_sealed()
        assert int(self.pi.run(f"ls {RECORDS}/signal/*.edf | wc -l")) == 2
        self._went_back()

    def router(self) -> None:
        """Rejoins a router that refuses it once. With no router it makes its own network, and later goes back."""
        radios.refuse_once(self.pi)
        self.pi.wait_for(radios.ON_ROUTER)
        radios.free_spare_radio(self.pi)
        self.pi.wait_for(radios.ON_HOTSPOT)
        expect(self.page.locator(".problem")).to_contain_text(radios.ROUTER_NAME)
        radios.start_router(self.pi)
        self.pi.wait_for(radios.ON_ROUTER)
        expect(self.page.locator(".problem")).to_have_count(0)

    def update(self) -> None:
        """Installs the release, and is whole."""
        self._install("working")
        expect(self.page.locator("#software h3")).to_contain_text(WORKING)
        self._outcome("installed")
        self.pi.unplug()

    def failed_update(self) -> None:
        """Installs a release that spoils the records and dies, and goes back by itself."""
        self._install("failing")
        self.pi.wait_for(f"test -e {RECORDS}/{MIGRATED}")
        self._went_back()
        self.pi.unplug()

    def cut_failed_update(self) -> None:
        """Loses power with the records spoilt, and goes back. With no router, it makes its own network."""
        self._install("failing")
        self.pi.wait_for(f"test -e {RECORDS}/{MIGRATED}")
        self._cut_power()
        self.pi.switch_on()
        sheet = self._sheet("fallback-sheet")
        assert radios.ROUTER_NAME in sheet["problems"]
        self._open()
        self._unlock()
        self._went_back()
        expect(self.page.locator("#software h3")).to_contain_text(WORKING)

    def model(self) -> None:
        """Tries a model on the clinic's exam, installs it, and shuts down from the page."""
        self._install("model")
        expect(self.page.locator("[data-remove-model=seizure]")).to_be_visible()
        self._outcome("installed")
        self.page.click("#poweroff")
        self.page.click("#yes")
        assert self.pi.process.wait(PATIENCE_SECONDS) == 0

    def keep_evidence(self) -> None:
        self._picture("failed")
        (self.folder / "journal.log").write_text(self.pi.run("journalctl -b --no-pager"))

    def _cut_power(self) -> None:
        """The page is closed too, or it would reload itself at any moment once the device is back."""
        self.pi.pull_the_plug()
        self.page.goto("about:blank")

    def _edit_card(self, values: dict[str, str]) -> None:
        lines = decoded(self.pi.boot_partition.read("edge-eeg.txt")).splitlines()
        for number, line in enumerate(lines):
            if (key := line.partition(" =")[0]) in values:
                lines[number] = f"{key} = {values[key]}"
        self.pi.boot_partition.write("edge-eeg.txt", "\r\n".join(lines).encode("utf-16"))

    def _sheet(self, name: str) -> dict[str, str]:
        """Read from outside, as by an owner who has taken the card out."""
        self.pi.wait_for("systemctl is-active --quiet edge-eeg && ! findmnt -t vfat /boot/firmware >/dev/null")
        text = self.pi.boot_partition.read("edge-eeg-access.html").decode()
        self.page.set_content(text)
        self._picture(name)
        found = {key: html.unescape(value) for key, value in re.findall(r'<code id="(\w+)">(.*?)<', text)}
        return found | {"problems": " ".join(self.page.locator("[role=alert]").all_inner_texts())}

    def _open(self) -> None:
        wait_until(lambda: socket.socket().connect_ex((DEVICE, 8766)) == 0, "the page")
        self.page.goto(f"https://{DEVICE}:8766/?token={self.token}")

    def _unlock(self) -> None:
        self.page.fill("#unlock input", "aaaa-bbbb-cccc-dddd")
        self.page.click("#unlock button")
        expect(self.page.locator("#volume-job .failed")).to_be_visible()
        self.pi.run("journalctl -b | grep 'cryptsetup, exit status 2' >/dev/null")
        self._picture("locked")
        self.page.fill("#unlock input", self.passphrase)
        self.page.click("#unlock button")
        self._open_device_tab_once_encrypted()

    def _open_device_tab_once_encrypted(self) -> None:
        expect(self.page.locator("#volume-state")).to_have_text(TEXT["volume_encrypted"])
        self.page.wait_for_load_state()  # until then, the tabs do nothing
        self.page.click("#tabs [data-tab=device]")

    @contextmanager
    def _streaming(self) -> Iterator[None]:
        """The demo's signal, to its end."""
        if not (signal := self.folder / "synthetic.edf").exists():
            edge_eeg("demo", "--save", signal)
        (settings := self.folder / "lsl_api.cfg").write_text("[ports]\nIPv6 = disable\n[log]\nlevel = -2\n")
        command = [sys.executable, "-m", "edge_runtime", "replay", str(signal)]
        with subprocess.Popen(command, env=os.environ | {"LSLAPICFG": str(settings)}):
            yield

    def _answer_alarm(self, picture: str) -> None:
        expect(self.page.locator("#seizure")).to_be_visible()
        self._picture(picture)
        self.page.click("#acknowledge")
        self.page.click("#over")

    def _wait_until_sealed(self) -> None:
        self.pi.wait_for(f"! ls {RECORDS}/signal/*.journal >/dev/null 2>&1")

    def _on_stick(self, word: str) -> None:
        self.page.click("#tabs [data-tab=device]")
        self.page.locator("#sticks").get_by_role("button", name=TEXT[word], exact=True).click()

    def _install(self, name: str) -> None:
        whole = self.folder / f"{name}.edge-update"
        (cut := self.folder / "cut.edge-update").write_bytes(whole.read_bytes()[:-1])
        self.pi.plug_in(new_stick(self.folder / "stick.img", whole, cut))
        self._on_stick("chore_updates")
        expect(self.page.locator(".offer.failed")).to_contain_text(cut.name)
        self.page.locator(".offer button").scroll_into_view_if_needed()
        self._picture(f"offer-{name}")
        self.page.click(".offer button")
        self.page.click("#yes")

    def _went_back(self) -> None:
        self._outcome("went-back")
        self._picture("went-back")

    def _outcome(self, outcome: str) -> None:
        said = re.escape(TEXT[f"update_{outcome}"]).replace(r"\{what\}", ".*")
        expect(self.page.locator("#last-update")).to_have_text(re.compile(said))
        self.page.locator("#last-update").scroll_into_view_if_needed()
        assert self._records() == self.records

    def _records(self) -> str:
        """The exam as it is listed, and the checksum of its signal."""
        listed = f"test ! -e {RECORDS}/{MIGRATED}; edge-eeg exams --json | grep {CODE}"
        return self.pi.run(f"{listed}; sha256sum {self.signal_file}")

    def _picture(self, name: str) -> None:
        self.page.screenshot(path=self.folder / f"{name}.png", full_page=True)


STEPS = (
    ClinicDay.first_start,
    ClinicDay.set_up,
    ClinicDay.exam,
    ClinicDay.backup,
    ClinicDay.power_cut,
    ClinicDay.locked,
    ClinicDay.router,
    ClinicDay.update,
    ClinicDay.failed_update,
    ClinicDay.cut_failed_update,
    ClinicDay.model,
)


def main() -> None:
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        page = browser.new_page(ignore_https_errors=True, viewport={"width": 390, "height": 800})
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        day = ClinicDay(Path(sys.argv[1]).absolute(), page)
        for step in STEPS:
            start = time.monotonic()
            try:
                step(day)
            except BaseException:
                day.keep_evidence()
                raise
            print(f"PROOF ({time.monotonic() - start:.0f} s): {' '.join(str(step.__doc__).split())}", flush=True)
    print("== Proven")


if __name__ == "__main__":
    main()
