import pytest

from rtdenoise.chain.output_settings import USUAL_BANDS, parse_address, parse_bands
from rtdenoise.chain.settings import Settings, read_settings

BOTH = {"alpha": (8, 13), "smr": (12, 15.5)}


@pytest.mark.parametrize(
    ("line", "bands"),
    [
        ("bands = true", USUAL_BANDS),
        ("bands = false", {}),
        ('bands = "alpha, smr = 12 - 15.5 Hz,"', BOTH),
        ('bands = ["alpha", "smr=12-15.5"]', BOTH),
        ("[bands]\nalpha = [8, 13]\nsmr = [12, 15.5]", BOTH),
    ],
)
def test_bands_in_a_settings_file(tmp_path, line, bands):
    (tmp_path / "lab.toml").write_text(line)
    assert parse_bands(Settings(**read_settings(tmp_path / "lab.toml")).bands) == bands


@pytest.mark.parametrize(
    ("text", "address"),
    [("stage.local:9000", ("stage.local", 9000)), ("[::1]:1", ("::1", 1))],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--bands 1 40", "alpha=8-12"),
        ("--bands alfa", "delta, theta"),
        ("--bands alpha=12-8", "lower one first"),
        ("--bands alpha=8", "two edges"),
        ("--bands alpha=nan-inf", "two edges"),
        ("--bands a=1-2,a=3-4", "twice"),
        ("--bands a/b=1-2", "letters"),
        ("--bands trusted=1-2", "other than"),
        ("--bands ,", "names no band"),
        ("--osc 9000", "HOST:PORT"),
        ("--osc 127.0.0.1", "HOST:PORT"),
        ("--osc 127.0.0.1:70000", "1 to 65535"),
        ("--osc udp://127.0.0.1:9000", "HOST:PORT"),
    ],
)
def test_a_bad_flag_is_refused_before_any_stream_is_sought(command, flags, advice):
    status, _, errors = command("run", "--wait", 0, *flags.split())
    assert status and advice in errors and errors.count("\n") == 1


@pytest.mark.parametrize("bands", [(1, 40), 3, {"alpha": "8"}, {"alpha": (8, None)}, {1: (1, 2)}])
def test_bad_bands_in_python(bands):
    with pytest.raises(ValueError, match="Give"):
        Settings(bands=bands)
