"""Every call and command line that worked with an earlier release is still accepted."""

import json

import pytest

from tests.released.cases import FILES, SECOND
from tests.released.interface import command_interface, python_interface, returned_interface


@pytest.fixture(params=[FILES, SECOND], ids=["e97d701", "2635998"])
def release(request):
    return json.loads((request.param / "expected.json").read_text())


def test_names_keep_their_arguments_in_place_with_their_defaults(release):
    now = python_interface() | returned_interface()
    for name, released in release["python"].items():
        for argument, (position, default) in released.items():
            its_position, its_default = now[name][argument]
            assert position in (None, its_position), (name, argument)
            assert default in (None, its_default), (name, argument)
        required = {argument for argument, (_, default) in now[name].items() if default is None}
        assert required <= set(released), name


def test_commands_keep_their_flags_and_choices(release):
    now = command_interface()
    for command, released in release["commands"].items():
        for flag, (n_values, choices) in released.items():
            its_n_values, its_choices = now[command][flag]
            assert its_n_values == n_values, (command, flag)
            assert not its_choices or set(choices) <= set(its_choices), (command, flag)
