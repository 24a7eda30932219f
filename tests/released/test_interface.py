"""Every call and command line that worked with release 0.1.0 is still accepted."""

import json

from tests.released.cases import FILES
from tests.released.interface import command_interface, python_interface

RELEASED = json.loads((FILES / "expected.json").read_text())


def test_names_keep_their_arguments_in_place_with_their_defaults():
    now = python_interface()
    for name, released in RELEASED["python"].items():
        for argument, (position, default) in released.items():
            its_position, its_default = now[name][argument]
            assert position in (None, its_position), (name, argument)
            assert default in (None, its_default), (name, argument)
        required = {argument for argument, (_, default) in now[name].items() if default is None}
        assert required <= set(released), name


def test_commands_keep_their_flags_and_choices():
    now = command_interface()
    for command, released in RELEASED["commands"].items():
        for flag, (n_values, choices) in released.items():
            its_n_values, its_choices = now[command][flag]
            assert its_n_values == n_values, (command, flag)
            assert not its_choices or set(choices) <= set(its_choices), (command, flag)
