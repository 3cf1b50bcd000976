"""docs/reference.md against the program."""

import argparse
import re
from pathlib import Path

import pytest

from edge_runtime import InputError
from edge_runtime.cli import main
from makers import epoc, write_epoc

MANUAL = (Path(__file__).parents[3] / "docs/reference.md").read_text(encoding="utf-8")
COMMANDS = MANUAL.partition("## Commands")[2].partition("## classify --json")[0]
OPTION = r"`(--[\w-]+)"
GROUPS = {name: re.findall(OPTION, cell) for name, cell in re.findall(r"(?m)^\| \*(\w+)\* \| (.*?) \|", COMMANDS)}
DOCUMENTED = {
    name: {*re.findall(OPTION, cell), *(option for group in re.findall(r"\*(\w+)\*", cell) for option in GROUPS[group])}
    for name, cell in re.findall(r"(?m)^\| `([a-z]+(?: [a-z]+)?).*?` \| .*? \|(.*)\|$", COMMANDS)
}


def options_of(name, parser):
    found = {name: {option for action in parser._actions for option in action.option_strings} - {"-h", "--help"}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found = {name: found[name]} if found[name] else {}
            for word, subparser in action.choices.items():
                found |= options_of(f"{name} {word}", subparser)
    return found


def test_no_other_command_is_listed():
    assert {name.split()[0] for name in DOCUMENTED} == {*main._COMMANDS, *main._EXTRA_COMMANDS}


@pytest.mark.parametrize("command", [*main._COMMANDS, *main._EXTRA_COMMANDS])
def test_each_command_is_listed_with_exactly_its_options(command):
    try:
        configure = main._load(command)
    except InputError as error:
        pytest.skip(str(error))
    configure(parser := argparse.ArgumentParser())
    listed = {name: options for name, options in DOCUMENTED.items() if name.split()[0] == command}
    assert listed == options_of(command, parser)


@pytest.mark.parametrize(
    ("command", "heading"),
    [("classify", "## classify --json"), ("inspect", "### inspect"), ("findings", "### findings")],
)
def test_each_key_of_a_files_json_is_named(tmp_path, cli, command, heading):
    section = MANUAL.partition(heading + "\n")[2].partition("\n#")[0]
    named = {"schema", "summary", *re.findall(r"`(?:summary\.)?(\w+)`", section)}
    lines = cli(command, write_epoc(tmp_path / "a.edf", epoc(20)), "--json").lines
    keys = {key for line in lines for part in (line, line.get("summary", {}), *line.get("epochs", [])) for key in part}
    assert len(keys) > 8
    assert keys - named == set()
