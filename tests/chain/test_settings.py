from inspect import signature

import click
import numpy as np
import pytest
from click.testing import CliRunner

from rtdenoise import Denoiser, clean_raw
from rtdenoise.chain.settings import NAMES, Settings
from rtdenoise.cli.options import settings_options
from rtdenoise.errors import InputError


def parse(*flags):
    command = click.command()(settings_options(lambda settings: settings))
    result = CliRunner().invoke(command, list(map(str, flags)), standalone_mode=False)
    if result.exception:
        raise result.exception
    return result.return_value


def test_no_flags_give_the_defaults():
    assert parse() == Settings()


def test_bad_channels_and_repair():
    assert parse("--bads", "T7, T8", "--repair") == Settings(bads=["T7", "T8"], repair=True)


def test_none_turns_things_off():
    flags = ["--model", "none", "--eog", "none", "--notch", "none", "--band", "none", "30"]
    assert parse(*flags) == Settings(model=None, eog=[], notch=[], band=(None, 30))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_a_file_whose_paths_count_from_its_folder(tmp_path, encoding):
    (tmp_path / "me.json").touch()
    (tmp_path / "lab.toml").write_text(
        'format_version = 1\r\nband = [0.5, "none"]\nbudget-ms = 20\nzscore = true\n'
        'eog = ["Oeil-é"]\nmodel = "none"\ncalibration = "me.json"\n',
        encoding,
    )
    assert parse("--settings", tmp_path / "lab.toml", "--no-zscore") == Settings(
        band=[0.5, None], budget_ms=20, eog=["Oeil-é"], model=None, calibration=tmp_path / "me.json"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bnad = [1, 2]", "no setting 'bnad'"),
        ("band = ", "not valid TOML"),
        ('strength = "high"', "0 to 1"),
        ('sfreq = "250"', "that is text, not a number"),
        ("sfreq = -1", "sfreq cannot be -1. Give a rate above 0"),
        ('band = ["1", "40"]', "a list of text, not a list of numbers"),
        ("notch = 50", "a number, not a list of numbers"),
        ('eog = ["EX1", 2]', "not a list of text"),
        ('zscore = "true"', "text, not true or false"),
        ("model = false", "true or false, not text"),
        ('format_version = "1"', "is text"),
        ("format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        parse("--settings", tmp_path / "lab.toml")


def test_overrides_of_the_montage():
    settings = Settings(labels=["Fz", "Cz", "Pz"], eeg=["Fz", "Cz"], eog=["D"])
    assert settings.montage(list("ABCDE"), ["other", "eeg", "eeg", "eeg", "eog"]) == (
        ["Fz", "Cz", "Pz", "D", "E"],
        ["eeg", "eeg", "other", "eog", "other"],
    )
    with pytest.raises(InputError, match="both eeg and eog"):
        Settings(eeg=["A"], eog=["a"]).montage(["A"], ["eeg"])


def test_an_array_for_a_switch_is_named_as_the_mistake():
    with pytest.raises(InputError, match="zscore cannot be array"):
        Settings(zscore=np.ones(3))


@pytest.mark.parametrize("function", [Denoiser, clean_raw])
def test_the_library_has_the_same_defaults(function):
    defaults = {name: each.default for name, each in signature(function).parameters.items()}
    assert Settings.among(defaults) == Settings()


def test_every_setting_has_a_flag():
    command = click.command()(settings_options(lambda settings: settings))
    of_one_command = {"bands", "osc", "annotate"}
    assert {each.name for each in command.params} == {*NAMES, "preset", "settings"} - of_one_command


def test_a_preset_lies_under_the_file_and_the_flags(tmp_path):
    assert parse("--preset", "erp") == Settings(band=[0.1, 30], annotate=True)
    assert parse("--preset", "sleep") == Settings(model=None)
    (tmp_path / "lab.toml").write_text("order = 3\nbudget_ms = 8")
    flags = "--budget-ms", 9, "--settings", tmp_path / "lab.toml", "--preset", "feedback"
    assert parse(*flags) == Settings(band=[1, None], order=3, budget_ms=9, bands=True)
    with pytest.raises(click.BadParameter, match="'erp', 'feedback', 'sleep'"):
        parse("--preset", "p300")
