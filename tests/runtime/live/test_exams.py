import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from edge_runtime import InputError
from edge_runtime.live.config import load_config
from edge_runtime.live.lsl import load_lsl
from edge_runtime.live.service import control
from edge_runtime.signal.synthetic import with_spike_waves
from live_rig import PATIENCE, eventually
from makers import epoc


def test_exams_start_and_stop_on_command_and_codes_stay_out_of_the_log(rig):
    rig.send(epoc(900), speed=3)
    service = rig.stream(config="[exam]\nauto_start = false")
    service.wait_for(state="connected")
    command = partial(rig.run, "exams", "--data-dir", rig.data)
    assert "no exam is open" in command("stop").stderr
    assert command("start", "--subject", "Secret-7").stdout == "Exam 1 started.\n"
    service.wait_for(type="epoch")
    assert command("delete", 1, "--yes").returncode == 2
    assert command("stop").stdout == "Exam 1 ended.\n"
    assert "short" in command("start", "--protocol", "none").stderr
    for name, seconds in ((["routine"], 1200), ([], 300)):
        assert command("start", "--protocol", *name).stdout == "Exam 1 started.\n"
        assert json.loads(command("--json").stdout)["limit"] == seconds
    assert command("close").stdout == "The visit of exam 1 is finished.\n"
    service.finish(terminate=True)
    assert json.loads(command("--json").stdout)["subject"] == "Secret-7"
    assert "Secret" not in service.errors + json.dumps(service.lines)
    assert "no service" in command("start").stderr


def test_a_slow_command_is_answered_and_one_that_was_given_up_is_never_carried_out(tmp_path, monkeypatch):
    obeyed = []

    def obey_slowly(command):
        obeyed.append(command)
        time.sleep(2.5)
        return {"exam": 1}

    control.open_inbox(tmp_path)
    monkeypatch.setattr(control, "_TAKING_SECONDS", 0)
    with pytest.raises(InputError, match="nothing was done"):
        control.send_command(tmp_path, {"action": "stop"})
    monkeypatch.setattr(control, "_TAKING_SECONDS", 2)
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(control.send_command, tmp_path, {"action": "start"})
        eventually(lambda: control.answer_commands(tmp_path, obey_slowly) or obeyed)
        assert (reply.result(), obeyed) == ({"exam": 1}, [{"action": "start"}])


HASTY_DEMO = """
from edge_runtime.cli.main import main
from edge_runtime.live.stream import replay
replay._LINGER_SECONDS = 0
main(["demo", "--json", "--speed", "1000"])
"""


def test_the_demo_reads_all_its_signal_though_the_player_is_long_done(rig):
    output, _ = rig.spawn(sys.executable, "-c", HASTY_DEMO, stdout=subprocess.PIPE).communicate(timeout=PATIENCE)
    lines = list(map(json.loads, output.splitlines()))
    (exam,) = [line for line in lines if (line["type"], line.get("model")) == ("exam", "seizure")]
    assert (exam["seconds"], exam["summary"]["verdict"]) == (150, "seizure")


CONSUMER = """
import json, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "edge-eeg")[0])
inlet.open_stream()
print("open", flush=True)
while True:
    (line,), stamp = inlet.pull_sample()
    print(json.dumps([json.loads(line), stamp, pylsl.local_clock()]), flush=True)
"""


def test_with_no_store_nothing_is_written_and_the_markers_carry_every_line_at_its_time(rig):
    rig.env |= {"HOME": str(home := rig.folder / "home"), "XDG_DATA_HOME": str(home)}
    service = rig.stream("--no-store", "--markers", page=True, config="[exam]\nauto_start = false")
    consumer = rig.spawn(sys.executable, "-c", CONSUMER, stdout=subprocess.PIPE)
    assert consumer.stdout.readline() == "open\n"
    sender = rig.send(with_spike_waves(epoc(80), 45, 65), speed=20)
    service.wait_for(type="epoch", model="seizure", start=72)
    sender.kill()
    service.wait_for(state="lost")
    markers = []
    while not markers or markers[-1][0].get("state") != "lost":
        markers.append(json.loads(consumer.stdout.readline()))
    lines = [line for line, _, _ in markers]
    first = service.lines.index(lines[0])
    assert lines == service.lines[first : first + len(lines)]
    assert {"connected", "event", "lost"} <= {line.get("state") for line in lines}
    origin = service.of(type="epoch")[0]["timestamp"]
    for line, stamp, received in markers:
        if "timestamp" in line:
            start = line["start"] if line["type"] == "epoch" else line[line["state"]]["start"]
            assert (line["timestamp"], stamp) == pytest.approx((origin + start, origin + start), abs=0.05)
        else:
            assert 0 <= received - stamp < PATIENCE
    service.finish(terminate=True)
    assert [line["summary"]["verdict"] for line in service.of(type="exam", model="seizure")] == ["seizure"]
    assert (rig.data.exists(), home.exists(), service.of(state="page")) == (False, False, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[stream]\nnmae = 'a'", "unknown key 'stream.nmae'"),
        ("models = 'screening'", "'models' must be of type list"),
        ("[page]\nport = '80'", "'page.port' must be of type int"),
        ("[stream]\nknown_peers = ['a}\\n[x]']".replace("'", '"'), "not a host name"),
        ("format = 2", "format 2"),
        ("data_dir = ", "Invalid value"),
    ],
)
def test_a_wrong_configuration_is_an_error(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.toml")


@pytest.mark.parametrize("text", [None, "# a comment\n[lab]\n", "[lab]\nSessionID = a\nSessionID = b"])
def test_an_lsl_configuration_that_liblsl_would_ignore_is_refused(tmp_path, monkeypatch, text):
    if text:
        (tmp_path / "lsl.cfg").write_text(text)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    with pytest.raises(InputError, match=r"lsl\.cfg"):
        load_lsl()
