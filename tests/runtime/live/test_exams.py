import json
from functools import partial

import pytest

from edge_runtime import InputError
from edge_runtime.live.config import load_config
from edge_runtime.live.lsl import load_lsl
from makers import epoc


def test_exams_start_and_stop_on_command_and_codes_stay_out_of_the_log(rig):
    rig.send(epoc(200), speed=3)
    service = rig.stream(config="[exam]\nauto_start = false")
    service.wait_for(state="connected")
    command = partial(rig.run, "exams", "--data-dir", rig.data)
    assert "no exam is open" in command("stop").stderr
    assert command("start", "--subject", "Secret-7").stdout == "Exam 1 started.\n"
    service.wait_for(type="epoch")
    assert command("delete", 1, "--yes").returncode == 2
    assert command("stop").stdout == "Exam 1 ended.\n"
    service.finish(terminate=True)
    assert json.loads(command("--json").stdout)["subject"] == "Secret-7"
    assert "Secret" not in service.errors + json.dumps(service.lines)
    assert "no service" in command("start").stderr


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
