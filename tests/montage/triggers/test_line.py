"""Each real event on a trigger port gives one marker on its own sample, and nothing else does."""

import numpy as np
import pytest
from scipy import signal

from rtdenoise.montage.triggers.line import TriggerLine

ROWS, CODES = [300, 700, 1100, 1500, 1900, 2300], [1, 5, 3, 6, 7, 2]
EVENTS = [(row, str(code)) for row, code in zip(ROWS, CODES, strict=True)]


def onsets(values, sfreq=250):
    line = TriggerLine(len(values), sfreq)
    for start in range(0, len(values), 97):
        line.add(start, np.asarray(values, float)[start : start + 97])
    return line.onsets()


def pulses(length=25):
    values = np.zeros(2600, int)
    for row, code in zip(ROWS, CODES, strict=True):
        values[row : row + length] = code
    return values


@pytest.mark.parametrize(
    ("runs", "events"),
    [
        pytest.param("0:99 1:75 9:25 1:25 0:99", [1, 2], id="a press inside a picture"),
        pytest.param("0:99 1:75 9:25 8:25 0:99", [1, 2], id="a press that outlasts it"),
        pytest.param("0:99 3:40 11:9 27:9 19:9 3:40 0:99", [1, 2, 3], id="three at once"),
        pytest.param("0:9 1:90" + " 9:9 1:60" * 5 + " 0:9", [1, 2, 4, 6, 8, 10], id="five presses"),
        pytest.param("0:9 16:50 17:5 16:50 32:50 34:5 32:50", [1, 2, 4, 5], id="a block's code"),
        pytest.param("255:400 254:50 246:9 254:9 255:400", [1, 2], id="active low"),
        pytest.param("768:50 769:50 777:9 769:50 768:50 770:99 768:9", [1, 2, 5], id="held high"),
        pytest.param("0:20 1:200 0:20 1:200", [1, 3], id="pulses longer than the pauses"),
        pytest.param("0:99 3:25 1:25 0:99", [1, 2], id="one code after another"),
        pytest.param("0:99 1:25 2:25 3:25 1:25 0:99", [1, 2, 3, 4], id="a trial of codes"),
        pytest.param("0:9 1:50 3:50 1:50 3:50 1:50", [1, 2, 3, 4, 5], id="held in turn"),
        pytest.param("0:9 5:50 0:1 5:50 0:1 2:50", [1, 3, 5], id="reset between held codes"),
        pytest.param("0:99 1:1 3:1 0:1 1:1 0:99", [1, 2, 4], id="a program's single samples"),
        pytest.param("0:9" + " 1:1 0:50 8:20 0:50" * 3, [1, 3, 5, 7, 9, 11], id="and a button"),
        pytest.param("0:99 8:1 0:1 8:30 0:1 8:1 0:99", [1], id="a button that bounces"),
        pytest.param("0:99 5:10 4:1 5:10 0:1 5:10 0:99", [1], id="dropouts"),
    ],
)
def test_overlapping_and_held_codes(runs, events):
    codes, lengths = np.array([run.split(":") for run in runs.split()], int).T
    rows = np.cumsum(lengths) - lengths
    assert onsets(np.repeat(codes, lengths)) == [(rows[run], str(codes[run])) for run in events]


@pytest.mark.parametrize(
    ("sfreq", "length", "lags"),
    [(250, 3, [0, 1, 1]), (250, 25, [1, 0, 1]), (500, 25, [2, 1, 0]), (2048, 40, [0, 4, 2])],
)
def test_lines_that_settle_unevenly(sfreq, length, lags):
    values = sum(np.roll(pulses(length) & 1 << bit, lag) for bit, lag in enumerate(lags))
    first = [min(lag for bit, lag in enumerate(lags) if code >> bit & 1) for code in CODES]
    expected = [(row + lag, text) for (row, text), lag in zip(EVENTS, first, strict=True)]
    assert onsets(values, sfreq) == expected


def test_spikes_among_pulses_that_last_are_named_and_left_out(caplog):
    values = pulses()
    values[[100, 310, 900]] |= [4, 8, 64]
    assert onsets(values) == EVENTS
    assert "3 spike(s) of one sample, the first at 0.400 s" in caplog.text


@pytest.mark.parametrize("floating", [0b1000, 0xFF00])
def test_floating_inputs_are_named_and_left_out(caplog, floating):
    noise = np.random.default_rng(0).integers(0, 2**16, 2600) & floating
    assert onsets(pulses() | noise) == EVENTS
    assert bin(floating) in caplog.text


@pytest.mark.parametrize(("gain", "deviation"), [(1, 0.01), (1, 0.08), (1000, 20), (1000, 0.6)])
def test_codes_on_an_analogue_input(gain, deviation):
    values = gain * pulses() + np.random.default_rng(0).normal(0, deviation, 2600)
    found = onsets(values.round() if gain > 1 else values)
    assert [(row, str(round(float(text) / gain))) for row, text in found] == EVENTS


@pytest.mark.parametrize("length", [1, 25, 200])
@pytest.mark.parametrize(("low", "high"), [(0, 5), (3.3, 0), (0.02, 0.2)])
def test_a_noisy_ttl_line_gives_its_pulses_one_name(low, high, length):
    noise = np.random.default_rng(0).normal(0, 0.04, 2600)
    rows, texts = zip(*onsets(low + (high - low) * ((pulses(length) > 0) + noise)), strict=True)
    assert (list(rows), len(set(texts))) == (ROWS, 1)


def test_a_line_that_rings_because_it_was_resampled():
    assert onsets(signal.resample_poly(np.repeat(pulses() * 1.0, 4), 1, 4)) == EVENTS


def test_an_input_with_nothing_on_it_gives_no_marker_but_a_warning(caplog):
    values = np.random.default_rng(0).normal(0, 20, 2600)
    values[500:600] += 400 * np.hanning(100)
    assert onsets(values) == onsets(values.round()) == []
    assert "is noisy. Reading the 0 pulse(s)" in caplog.text


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        pytest.param([(0, 50), (3, 2), (0, 50), (3, 2), (5, 2)], [50, 102, 104], id="rests at 0"),
        pytest.param([(-1, 50), (3, 2), (0, 1), (-1, 50)], [50], id="rests at -1"),
        pytest.param([(4096, 50), (4100, 2), (4096, 50)], [50], id="an input held high"),
        pytest.param([(0, 3), (255, 50), (0, 2), (255, 50)], [53], id="active low"),
        pytest.param([(-8191999, 50), (-8191995, 2), (-8191999, 9)], [50], id="BioSemi by LSL"),
        pytest.param([(1, 50), (2, 50), (1, 50), (2, 40)], [50, 100, 150], id="held codes"),
        pytest.param([(0, 5), (7, 200)], [5], id="one held code"),
        pytest.param([(1e-4, 50), (2.9998, 2), (1e-4, 50)], [50], id="scaled to 16 bits"),
        pytest.param([(code % 7, 1) for code in range(200)], [], id="noise"),
    ],
)
def test_each_event_gives_one_onset_whatever_the_pieces(runs, expected):
    values = np.repeat(*zip(*runs, strict=True)).astype(float)
    line = TriggerLine(len(values))
    for start in range(0, len(values), 17):
        line.add(start, values[start : start + 17])
    assert line.onsets() == [(row, str(round(values[row]))) for row in expected]
