"""The controls, and what the panels say."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest

from rtdenoise.live.outputs.status import Status
from rtdenoise.viewer import theme
from rtdenoise.viewer.controls import Button
from tests.viewer.scene import Run, painted

MANY = [f"E{n}" for n in range(1, 71)]


def click(window, tip):
    (button,) = [each for each in window.findChildren(Button) if each.toolTip().startswith(tip)]
    assert button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


@pytest.mark.parametrize(
    ("key", "tip", "control", "shown"),
    [
        ("+", "Larger traces", "Gain", "50 µV/row"),
        ("-", "Smaller traces", "Gain", "200 µV/row"),
        ("Left", "A shorter time", "Time", "5 s"),
        ("Right", "A longer time", "Time", "20 s"),
        ("[", "Fewer channels", "Rows", "16"),
        ("]", "More channels", "Rows", "64"),
        ("PgDown", "Next channels", "Channels", "33–64 of 70"),
    ],
)
def test_a_key_and_its_button_draw_the_same_new_picture(show, key, tip, control, shown):
    run = Run(MANY)
    run.play(np.random.default_rng(0).normal(0, 14, run.zeros(4).shape))
    window = show(run)
    view, before = window.view, window.pixels()
    window.press(key)
    by_key = window.pixels()
    assert window.controls.values[control].text() == shown
    window.change(lambda _: view)
    click(window, tip)
    assert np.array_equal(window.pixels(), by_key)
    assert not np.array_equal(by_key, before)


def test_paging_reaches_every_channel_and_shows_the_right_ones(show):
    run = Run(MANY)
    run.play(run.sine(4, 2, 1) * ([0] * 69 + [40]))
    window = show(run)
    window.change(lambda view: view.fitted(100))
    flat = window.ink("cleaned").any(axis=1).sum()
    window.press("PgDown", "PgDown", "PgDown")
    assert window.view.page == range(38, 70)
    assert window.ink("cleaned").any(axis=1).sum() > flat + 8
    window.press("Up")
    assert (window.view.selected, window.view.first) == (37, 37)
    window.press("PgUp", "PgUp")
    assert window.view.page == range(32)


def test_the_gain_fits_the_signal_once_and_then_on_request(show):
    run = Run(MANY[:16])
    run.play(run.sine(3, 10, 3))
    window = show(run)
    assert window.view.row_uv == 20
    run.play(run.sine(10, 10, 80))
    window.look()
    assert window.view.row_uv == 20
    window.press("F")
    assert window.view.row_uv == 500


def test_the_gain_is_fitted_again_once_the_cap_is_on_unless_the_user_has_set_it(show):
    def put_cap_on():
        run.play(run.sine(3, 10, 3000), electrodes=("noisy",) * 16)
        window.look()
        run.play(run.sine(3, 10, 3), electrodes=("good",) * 16)
        window.look()

    run = Run(MANY[:16])
    window = show(run)
    put_cap_on()
    assert window.view.row_uv == 20
    window.change(lambda view: view.fitted(100))
    put_cap_on()
    assert window.view.row_uv == 100


def test_pause_holds_the_picture_but_not_bad_news(show):
    run = Run()
    run.play(run.sine(10, 3, 30))
    window = show(run)
    window.press("Space")
    held = window.pixels()
    for _ in range(8):  # longer than the scrollback
        run.play(run.sine(10, 7, 10))
    assert np.array_equal(window.pixels(), held)
    run.scrollback.connected = False
    window.look()
    assert window.banner.state.text() == "Paused. Stream lost, waiting for it"
    click(window, "Hold the picture")
    assert window.frame.now == pytest.approx(run.now)


def test_pictures_are_saved_without_overwriting(show, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.strftime", lambda layout: "rtdenoise-now")
    window = show(Run())
    window.press("S")
    click(window, "Save the window")
    saved = sorted(tmp_path.iterdir())
    assert [path.name for path in saved] == ["rtdenoise-now-2.png", "rtdenoise-now.png"]
    assert QImage(str(saved[0])).size() == window.size()
    assert window.footer.text() == f"Saved {saved[0].resolve()}"
    with pytest.raises(OSError, match="Could not write"):
        window.save_picture(tmp_path / "absent" / "picture.png")


@pytest.mark.parametrize(("strength", "expected"), [(0.8, [0.7, 0.8, False, True]), (None, [])])
def test_the_model_is_steered_only_from_its_own_runs_window(show, strength, expected):
    window, asked = show(Run(), strength), []
    window.model.strength_changed.connect(asked.append)
    window.model.switched.connect(asked.append)
    window.press(",", ".", "M", ",", "M")
    assert asked == expected


def test_clicking_a_channel_shows_its_spectra(show):
    run = Run()
    alpha = run.sine(8, 10, 20) * [0, 0, 1, 0]
    run.play(alpha + run.sine(8, 50, 40), alpha)
    window = show(run)
    place = QPoint(100, round(window.traces.y_of(2)))
    QTest.mouseClick(window.traces, Qt.MouseButton.LeftButton, pos=place)
    assert window.spectrum.heading.text() == "Spectrum of Cz"
    for name, peak_hz, power in (("raw", 50, 1000), ("cleaned", 10, 200)):
        hertz, level_db = window.spectrum.curves[name].getData()
        assert hertz[level_db.argmax()] == peak_hz
        assert np.sum(10 ** (level_db / 10)) * 0.5 == pytest.approx(power, rel=0.02)


def test_the_list_skips_other_columns_and_shows_verdicts_or_artifact(show):
    run = Run(["Trigger", "Fp1", "T7", "T8"])
    electrodes = ("good", "good", "flat", "hum")
    run.play(run.zeros(1), electrodes=electrodes, artifact_level=(0, 0.75, 0, 0))
    window = show(run)
    rows = window.pixels(window.channels)[[round(window.traces.y_of(n)) for n in range(3)]]
    for verdict, expected in (("flat", [False, True, False]), ("hum", [False, False, True])):
        assert painted(rows, theme.VERDICTS[verdict]).any(axis=1).tolist() == expected
    bar, rest = (painted(rows[0], colour, 2).sum() for colour in (theme.REMOVED, theme.CONTROL))
    assert bar / (bar + rest) == pytest.approx(0.75, abs=0.03)


def test_the_spectrums_caption_tells_hum_from_muscle(show):
    run = Run()
    rows = run.sine(3, 50, 30) * [1, 0, 0, 0] + run.sine(3, 60.1, 30) * [0, 1, 0, 0]
    rows[:, 2] = np.random.default_rng(0).normal(0, 150, len(rows))
    run.play(rows)
    window = show(run)
    for hum in ("Raw hum 21 µV RMS", "Raw hum 21 µV RMS", ""):
        assert window.spectrum.detail.text().removeprefix("Artifact 0%").strip() == hum
        window.press("Down")


def test_a_run_that_publishes_volts_is_drawn_in_microvolts(show):
    run = Run(output_unit="V")
    run.play(run.zeros(1) + 20, run.zeros(1) + 20e-6)
    np.testing.assert_allclose(show(run).frame.cleaned.rows, 20)


def test_a_recording_shows_only_while_it_runs(show):
    run = Run()
    run.play(run.zeros(1))
    window = show(run)
    assert not window.banner.recording.isVisible()
    run.play(run.zeros(1), recording=1, n_marker_streams=2, recorded_s=3725.9)
    assert not painted(window.pixels(window.banner), theme.BAD).any()
    assert window.banner.recording.isVisible()
    assert window.banner.recording.text() == "● Recording <b>s1.xdf  1:02:05"
    assert "2 marker streams" in window.banner.detail.text()
    run.play(run.zeros(1), recording=2)
    assert painted(window.pixels(window.banner), theme.BAD).sum() > 500
    assert "FAILING" in window.banner.recording.text()
    run.scrollback.connected = False
    window.look()
    assert not window.banner.recording.isVisible()


def test_a_z_scored_run_has_no_removed_trace_and_is_drawn_in_deviations(show):
    run = Run(zscore=True)
    run.play(run.sine(3, 10, 20), run.zeros(3) + 1.5)
    window = show(run)
    assert not window.controls.layers["removed"].isEnabled()
    assert (window.frame.cleaned.rows == 15).all()


def test_latency_and_stages_follow_the_status(show):
    run = Run()
    window = show(run)
    run.play(run.zeros(1), latency_ms=40, latency_p50_ms=37.25, latency_p99_ms=44, strength=0.5)
    window.look()
    assert [each.text() for each in window.latency.figures.values()] == ["40.0", "37.2", "44.0"]
    assert (window.latency.note.text(), window.latency.bar.share) == (
        "within the 50 ms budget",
        0.8,
    )
    assert window.stages.lines.text().startswith("1  band-pass 1-40 Hz")
    assert window.stages.lines.text().endswith("(36 ms) at 50%")
    run.play(run.zeros(1), latency_ms=70, latency_p99_ms=70, bypass=True)
    window.look()
    assert window.latency.note.text() == "OVER the 50 ms budget"
    assert window.stages.lines.text().endswith("BYPASSED")
    assert window.banner.state.text() == "Live, model bypassed"


def test_old_news_is_not_shown_as_current(show):
    run = Run()
    scrollback, run.scrollback = run.scrollback, None
    window = show(run)
    assert window.banner.state.text() == "Waiting for a stream"
    run.scrollback = scrollback
    run.play(run.zeros(3), latency_ms=40)
    scrollback.add_probabilities({"left": 0.2, "right": 0.8})
    window.look()
    assert (window.banner.state.text(), window.decoder.note.text()) == ("Live", "right")
    run.elapsed_s += 6
    window.look()
    assert window.banner.state.text() == "The source is silent"
    assert window.latency.figures["now"].text() == window.decoder.note.text() == "–"
    assert window.frame.spans[-1] == (pytest.approx(run.now - 6), pytest.approx(run.now), "gap")
    assert len(window.spectrum.curves["cleaned"].getData()[0])
    run.elapsed_s += 3
    scrollback.add_status(Status("lost"))
    window.look()
    assert window.banner.state.text() == "Source lost, waiting for it"
    assert not len(window.spectrum.curves["cleaned"].getData()[0])


def test_band_powers_follow_the_selection_and_are_never_stale(show):
    plain, run = Run(), Run(["VEOG", "Fp1", "Oz"], bands={"theta": (4, 8), "smr": (12, 15)})
    plain.play(plain.zeros(1))
    assert not show(plain).bands.isVisible()
    run.play(run.zeros(1))
    run.scrollback.add_band_power(np.array([np.nan, 10, np.nan, 0.25, 0.2, 1]))
    window = show(run)

    def shown():
        window.look()
        figures = [figure.text() for _, figure in window.bands.rows.values()]
        return window.bands.note.text(), *figures

    assert list(window.bands.rows) == ["theta 4-8", "smr 12-15"]
    assert shown() == ("only for EEG", "–", "–")
    window.press("Down")
    assert shown() == ("too little is trusted", "–", "–")
    window.press("Down")
    assert shown() == ("µV²", "10.0", "0.25")
    assert window.bands.rows["theta 4-8"][0].share == pytest.approx(0.5)
    run.elapsed_s += 3
    assert shown() == ("", "–", "–")


def test_no_two_meanings_share_a_colour():
    meanings = ["RAW", "CLEANED", "EOG", "REMOVED", "DISTRUSTED", "MARKER", "GOOD", "BAD"]
    colours = {getattr(theme, name) for name in meanings}
    assert len(colours) == len(meanings)
    assert colours & set(theme.VERDICTS.values()) == {theme.BAD}


def test_probabilities_appear_only_when_there_are_some(show):
    run = Run()
    run.play(run.zeros(1))
    window = show(run)
    assert not (window.decoder.isVisible() or window.artifact.isVisible())
    run.play(run.zeros(1), p_eog=0.1, p_emg=0.9)
    run.scrollback.add_probabilities({"left": 0.6, "right": 0.3, "rest": 0.1})
    pixels = window.pixels(window.decoder)
    lit, dim = (painted(pixels, each, 0).sum(axis=1).max() for each in (theme.TEXT, theme.MUTED))
    assert lit / dim == pytest.approx(2, rel=0.05)
    assert window.artifact.isVisible()
    assert window.artifact.note.text() == "Muscle (EMG)"
