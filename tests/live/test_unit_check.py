"""The unit's warning, whatever came before the cap was on."""

import numpy as np
import pytest

from rtdenoise.live.source import LiveSource
from rtdenoise.live.unit_check import UnitCheck
from tests.live.rig import NO_MODEL, eeg, header_of, messages

NOISE = np.random.default_rng(0).normal(0, 1, (2000, 4))
HUM = np.sin(2 * np.pi * 50 * np.arange(2000) / 250 + 0.3)[:, None] + NOISE / 100
CAP_OFF_UV = {
    "flat": 0 * NOISE,
    "missing": np.nan * NOISE,
    "shorted": 0.1 * NOISE,
    "hiss": 20_000 * NOISE,
    "hum": 50_000 * HUM,
    "drift": 5000 * NOISE.cumsum(axis=0),
    "railed": (1e6 * HUM).clip(-187_500, 187_500),
}


def advice(caplog, *stretches, unit="microvolts"):
    check = UnitCheck(LiveSource.infer(header_of(unit=unit), NO_MODEL))
    for second in np.concatenate(stretches).reshape(-1, 250, 4):
        check.judge(second)
    return [each.split()[-1] for each in messages(caplog, "--unit")]


@pytest.mark.parametrize("cap_off", CAP_OFF_UV)
@pytest.mark.parametrize(("unit", "microvolts"), [("V", 1e6), ("mV", 1e3), ("nV", 1e-3)])
def test_a_wrong_unit_is_named_once_the_cap_is_on(cap_off, unit, microvolts, caplog):
    rows = CAP_OFF_UV[cap_off] / microvolts, eeg(750) / microvolts
    assert advice(caplog, *rows)[-1] == f"{unit}."


@pytest.mark.parametrize("cap_off", CAP_OFF_UV)
def test_a_right_unit_is_not_doubted_for_loose_leads(cap_off, caplog):
    loose = CAP_OFF_UV[cap_off]
    assert not advice(caplog, loose, eeg(750), loose, loose, eeg(750))


def test_advice_from_a_long_wait_for_the_cap_is_taken_back(caplog):
    hiss = CAP_OFF_UV["hiss"]
    assert advice(caplog, hiss, hiss, eeg(750)) == ["nV."]
    assert messages(caplog, "the unit is right")


def test_microvolts_that_are_declared_as_volts(caplog):
    assert advice(caplog, 1e6 * eeg(500), unit="V") == ["uV."]
