"""What ends up in the pixels."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel

from rtdenoise.electrodes.verdicts import ADVICE
from rtdenoise.viewer import theme
from rtdenoise.viewer.traces import TOP_PX
from tests.viewer.scene import Run, painted


def centre_of(ink, axis):
    return np.average(np.arange(ink.shape[axis]) + 0.5, weights=ink.sum(axis=1 - axis))


def above(window, ink, channel, share=0.2):
    """The ink in a channel's row that lies clear above its baseline."""
    y, row_px = window.traces.y_of(channel), window.traces.y_of(1) - window.traces.y_of(0)
    part = np.zeros_like(ink)
    rows = slice(round(y - 0.7 * row_px), round(y - share * row_px))
    part[rows] = ink[rows]
    return part


def test_a_one_sample_spike_is_drawn_in_place_and_in_full(show):
    run = Run(sfreq=2000)
    window = show(run)
    window.press("Right", "Right", "+")  # some 60 samples to a pixel
    rows = run.zeros(30)
    rows[41_234, 2] = 30
    spike_s = run.now + 41_235 / 2000
    run.play(rows)
    ink = above(window, window.ink("cleaned"), 2)
    row_px = window.traces.y_of(1) - window.traces.y_of(0)
    assert (window.view.span_s, window.view.row_uv) == (30, 50)
    assert centre_of(ink, 1) == pytest.approx(window.traces.x_of(spike_s), abs=1)
    peak = np.flatnonzero(ink.any(axis=1))[0]
    assert peak == pytest.approx(window.traces.y_of(2) - 30 / 50 * row_px, abs=1.5)


@pytest.mark.parametrize(("unit", "per_uv"), [("microvolts", 1), ("volts", 1e-6)])
def test_raw_lines_up_with_cleaned_whatever_its_offset_and_unit(show, unit, per_uv):
    run = Run(unit=unit)
    window = show(run)
    rows = run.zeros(10)
    rows[1000:1010, 1] = 50
    run.play((rows + np.array([50_000, -187_500, 0, 800])) * per_uv, rows)
    window.press("R")
    window.change(lambda view: view.fitted(100))
    cleaned = window.ink("cleaned")
    window.press("R", "C")
    raw = window.ink("raw")
    assert above(window, raw, 1).any()
    assert (raw & cleaned).sum() > 0.9 * raw.sum()
    for axis in (0, 1):
        pulses = [centre_of(above(window, ink, 1), axis) for ink in (raw, cleaned)]
        assert pulses[0] == pytest.approx(pulses[1], abs=1.5)
    for channel in range(4):
        y = round(window.traces.y_of(channel))
        assert raw[y - 1 : y + 2].any(axis=0).sum() > 0.95 * window.traces.area.width()


def test_raw_is_fainter_than_cleaned_and_behind_it(show):
    run = Run()
    run.play(run.sine(10, 1, 30))
    window = show(run)
    both = window.pixels()
    window.press("C")
    assert window.pixels()[window.ink("raw")].max() < 0.6 * both.max()
    assert painted(both, theme.CLEANED, 25).sum() > 1000


@pytest.mark.parametrize("reference", [None, "average"])
def test_removed_is_the_artifact_and_not_the_filters_phase_shift(show, reference):
    run = Run(reference=reference)
    raw = run.sine(10, 10, 40) * [1, 2, -1, 0.5] + 3000
    cleaned = run.denoiser.process(raw)
    cleaned[1500:1550, 0] -= 45
    run.play(raw, cleaned)
    removed = run.frame().layer("removed", 10).rows
    expected = run.zeros(10)
    expected[1500:1550, 0] = 45
    np.testing.assert_allclose(removed, expected, atol=0.01)
    window = show(run)
    window.change(lambda view: view.fitted(100))
    assert not painted(window.pixels(), theme.REMOVED, 50).any()
    window.press("X", "R", "C")
    assert above(window, painted(window.pixels(), theme.REMOVED, 50), 0).any()


def test_the_scale_bar_is_as_tall_as_a_signal_of_its_size(show):
    run = Run([f"E{n}" for n in range(16)])
    rows = run.zeros(10)
    rows[1000:1010, 0] = 100
    window = show(run)
    window.press("+", "-")
    run.play(rows)
    pixels = window.pixels()
    bar = np.flatnonzero(painted(pixels[:, window.traces.area.width() + 8], theme.TEXT))
    pulse = painted(pixels, theme.CLEANED, 60)[:, round(window.traces.x_of(run.now - 5.98))]
    rise = window.traces.y_of(0) - np.flatnonzero(pulse)[0]
    assert np.ptp(bar) == pytest.approx(window.traces.y_of(1) - window.traces.y_of(0), abs=1)
    assert rise == pytest.approx(np.ptp(bar), abs=2)


def test_gaps_and_bypasses_are_shaded_where_they_were(show):
    run = Run()
    run.play(run.zeros(3))
    run.elapsed_s += 2
    run.play(run.zeros(1))
    for _ in range(2):
        run.play(run.zeros(0.5), bypass=True)
    run.play(run.zeros(1))
    run.play(run.zeros(1), model_on=False)
    run.play(run.zeros(1))
    window = show(run)
    spans = {kind: (run.now - a, run.now - b) for a, b, kind in window.frame.spans}
    assert spans == {
        "gap": pytest.approx((7, 5), abs=0.01),
        "model bypassed": pytest.approx((4, 3)),
        "model off": pytest.approx((2, 1)),
    }
    shaded = ~painted(window.pixels()[TOP_PX + 3], theme.CANVAS, 2)
    line = window.ink("cleaned").any(axis=0)
    for ago_s in np.arange(9) + 0.5:
        x = round(window.traces.x_of(run.now - ago_s))
        assert shaded[x] == (ago_s in (6.5, 5.5, 3.5, 1.5))
        assert line[x] == (ago_s not in (6.5, 5.5))


def test_distrust_is_shaded_on_its_own_channel_and_where_it_was(show):
    run = Run(["Trigger", "VEOG", "Fp1", "Cz", "Oz"])
    trust = np.full((2500, 3), 0.5)
    trust[500:1000, 0], trust[2000:, 2] = 0.49, 0
    run.play(run.zeros(10), trust=trust)
    window = show(run)
    shade = window.ink("distrusted")
    for channel, ago_s in enumerate([(), (8, 6), (), (2, 0)]):
        row = shade[round(window.traces.y_of(channel)) + 10]
        edges = np.flatnonzero(np.diff(row, prepend=False))
        assert edges == pytest.approx([window.traces.x_of(run.now - s) for s in ago_s], abs=2)
    window.press("D")
    assert "distrusted" not in window.view.layers


def test_an_event_is_a_tick_below_the_traces(show):
    run = Run()
    run.play(run.zeros(10))
    window = show(run)
    run.scrollback.add_events(["blink"], np.array([run.now - 4.25]))
    rows, columns = np.nonzero(painted(window.pixels(), theme.REMOVED))
    assert rows.min() > window.traces.area.bottom()
    assert columns.min() == pytest.approx(window.traces.x_of(run.now - 4.25), abs=2)


def test_wild_and_missing_values_harm_no_other_channel(show):
    run = Run()
    rows = run.zeros(10)
    rows[:, 0], rows[1000, 1], rows[1100, 1], rows[1200, 1] = np.nan, np.inf, -1e300, 1e30
    run.play(rows)
    window = show(run)
    ink = window.ink("cleaned")
    lengths = [ink[round(window.traces.y_of(n)) - 1 :][:3].any(axis=0).sum() for n in range(4)]
    assert lengths[0] < 10
    assert min(lengths[1:]) > 0.95 * window.traces.area.width()


def test_a_marker_is_a_line_with_its_text_taken_literally(show):
    run = Run()
    run.play(run.zeros(10))
    window = show(run)
    bare = window.pixels()
    widths = []
    for text in ("go", "<b>go</b>"):
        run.markers = ((run.now - 4.25, text),)
        changed = (window.pixels() != bare).any(axis=-1)
        (x,) = np.flatnonzero(changed[TOP_PX:].any(axis=0))
        assert x == pytest.approx(window.traces.x_of(run.now - 4.25), abs=1)
        widths.append(np.flatnonzero(changed[:TOP_PX].any(axis=0))[-1] - x)
    assert widths[1] > 2.5 * widths[0] > 0


def test_names_are_never_markup(show):
    run = Run(["<i>Fp1</i>", "A&B"])
    run.play(run.zeros(3), electrodes=("hum", "good"))
    run.scrollback.add_probabilities({"<h1>up": 0.9, "down": 0.1})
    window = show(run)
    labels = [each for each in window.findChildren(QLabel) if "<" in each.text()]
    labels.remove(window.electrodes.legend)
    labels.remove(window.spectrum.note)
    assert {each.text() for each in labels} == {
        "<b>cap</b>-clean",
        "Spectrum of <i>Fp1</i>",
        "Bands of <i>Fp1</i>",
        "<h1>up",
        f"<i>Fp1</i>: hum. {ADVICE['hum']}",
    }
    assert {each.textFormat() for each in labels} == {Qt.TextFormat.PlainText}
