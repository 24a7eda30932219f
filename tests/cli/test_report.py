import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.recordings.writing import write_recording
from rtdenoise.simulator import simulate
from tests.released.cases import FILES
from tests.report.clipper import use_clipper, with_blinks
from tests.signals import noise

HOSTILE = "<script>$\\x{$ 脑&"


def saved(recording, folder):
    write_recording(folder / "in.csv", as_source(recording))
    return folder / "in.csv"


@pytest.fixture
def page(command, tmp_path):
    def written(path, *flags):
        status, _, error = command("report", path, tmp_path / "out.html", *flags)
        assert status == 0, error
        return (tmp_path / "out.html").read_text("utf-8")

    return written


def test_the_page_is_whole_and_self_contained_and_keeps_text_as_text(page, tmp_path):
    recording = simulate(14, 128).recording
    recording.data[:, 8] = 0
    markers = [(2, HOSTILE), (5, HOSTILE), (6, "<b>once")]
    recording = replace(recording, labels=["Fp1", HOSTILE, *recording.labels[2:]], markers=markers)
    html = page(saved(recording, tmp_path), "--band", 0.5, 30)
    assert "<script" not in html
    assert "<b>once" not in html
    assert "“&lt;script&gt;$\\x{$ 脑&amp;”, 2 epochs" in html
    assert "Flat: C3." in html
    assert "band-pass 0.5-30 Hz (order 4)" in html
    assert str(tmp_path) not in html

    urls = {text: url for url, text in re.findall('(?:src|href)="(.*?)"(?: alt="(.*?)")?', html)}
    for subject in ("Traces", "spectra", "trusted share", "Scalp maps", "over time", "evoked"):
        assert any(subject in text for text in urls)
    encoded = [url.removeprefix("data:image/svg+xml;base64,") for url in urls.values()]
    drawings = [ElementTree.fromstring(base64.b64decode(each, validate=True)) for each in encoded]
    assert HOSTILE in {text for drawing in drawings for text in drawing.itertext()}


def blinking(folder):
    """Four blinks at Fp1, of which one falls in a trial."""
    rows = with_blinks(noise(3000, 2, size_uv=8), [400, 1050, 1800, 2700], 200)
    markers = [(seconds, "target") for seconds in (5, 7, 11)]
    return saved(Recording(rows, 200, ["Fp1", "Pz"], ["eeg"] * 2, markers), folder)


def test_blinks_and_kept_trials_come_from_the_models_events_and_trust(page, tmp_path, monkeypatch):
    use_clipper(monkeypatch)
    html = page(blinking(tmp_path))
    assert "is left of the mean of 4 blinks" in html
    cells = re.search("<tr><td>target(.*)", html)[1].split('<td class="number">')[1:]
    assert cells == ["3", "3", "2 to 3", "2"]  # all, at Pz, by each channel, by all at once


@pytest.mark.parametrize(
    ("model", "words"),
    [("steering-2", "The model in use reports no events"), ("none", "none is in use")],
)
def test_the_page_finds_no_blinks_of_its_own_and_says_why(page, tmp_path, model, words):
    html = page(blinking(tmp_path), "--model", model)
    assert words in html
    assert "is left of the mean" not in html


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [0, np.nan])
def test_one_dead_unnamed_channel_still_gets_a_page(page, tmp_path, value):
    html = page(saved(Recording(np.full((700, 1), value), 250, ["E1"], ["eeg"]), tmp_path))
    for words in ("0 of 1", "The trusted share", "positions are unknown", "no markers"):
        assert words in html


@pytest.mark.parametrize(
    ("flags", "words"),
    [([], "in real time with rtdenoise 0.1.0"), (["--model", "none"], "cleaned offline")],
)
def test_a_recorded_run_is_cleaned_again_only_on_request(page, flags, words):
    assert words in page(FILES / "session.xdf", *flags)


def test_refusals_name_the_fix_and_lose_nothing(command, tmp_path):
    short = saved(simulate(1, 128).recording, tmp_path)
    (tmp_path / "old.html").write_text("kept")
    for out, fix in [("in.csv", ".html"), ("old.html", "--overwrite"), ("a.html", "at least 2 s")]:
        status, _, error = command("report", short, tmp_path / out)
        assert (status, fix in error) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "old.html"]
    assert (tmp_path / "old.html").read_text() == "kept"
