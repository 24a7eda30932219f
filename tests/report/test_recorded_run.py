"""A recorded run is shown as it was published. The files have a released run's headers."""

import re

import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.live.session import Session
from rtdenoise.recordings.formats.xdf import writer as xdf
from rtdenoise.recordings.reading import open_recording
from rtdenoise.report.page import report_on
from rtdenoise.report.recorded_run import open_recorded_run
from tests.live.rig import Headset, even_stamps, running, until
from tests.released.cases import FILES
from tests.report.clipper import use_clipper, with_blinks
from tests.signals import noise, rms

SFREQ = 200
STAMPS = 100 + np.arange(6 * SFREQ) / SFREQ
RAW = noise(len(STAMPS), 6)
PUBLISHED = Denoiser(SFREQ, 6, model=None).process(RAW) / 2


def write_session(path, raw_stamps, stamps, published, **status):
    headers = re.findall(rb"<\?xml[^>]*>\s*<info>\s*<name>.*?</info>", released(), re.DOTALL)
    by_name = {re.search("<name>(.*?)<", xml)[1]: xml for xml in map(bytes.decode, headers)}
    streams = {"Simulated": (RAW, raw_stamps), "Simulated-clean": (published, stamps)}
    if status:
        labels = re.findall("<label>(.*?)<", by_name["Simulated-clean-status"])
        status["last_stamp"] = stamps[[200, 600, 1000]]
        rows = np.column_stack([status.get(label, np.ones(3)) for label in labels])
        streams["Simulated-clean-status"] = rows, status["last_stamp"]
    content = xdf.FILE_START
    for number, (name, (rows, its_stamps)) in enumerate(streams.items(), 1):
        content += xdf.stream_header(number, by_name[name])
        its_format = re.search("<channel_format>(.*?)<", by_name[name])[1]
        content += xdf.samples(number, its_format, rows, its_stamps)
    path.write_bytes(content)
    return path


def released():
    return (FILES / "session.xdf").read_bytes()


def before_and_after(path):
    recorded = open_recorded_run(path, open_recording(path), None)
    blocks = list(recorded.comparison.blocks)
    pair = [np.concatenate([block[stage][:, :4] for block in blocks]) for stage in (2, 3)]
    return recorded, *pair


@pytest.mark.parametrize("kept", [np.s_[:], np.s_[:-50], np.s_[70:], np.r_[:300, 400:1200]])
def test_published_rows_meet_their_raw_ones_whatever_the_file_lacks(tmp_path, kept):
    path = write_session(tmp_path / "a.xdf", STAMPS, STAMPS[kept], PUBLISHED[kept])
    recorded, before, after = before_and_after(path)
    np.testing.assert_allclose(after[kept], before[kept] / 2, atol=1e-3)
    assert recorded.n_unpublished == len(STAMPS) - len(STAMPS[kept])


def test_a_stream_that_does_not_line_up_is_not_shown(tmp_path, caplog):
    path = write_session(tmp_path / "a.xdf", STAMPS, STAMPS + 0.001, PUBLISHED)
    assert open_recorded_run(path, open_recording(path), None) is None
    assert "cleaned again" in caplog.text


def test_the_page_gives_latency_gaps_and_bypass(tmp_path):
    stamps = STAMPS + 3 * (np.arange(len(STAMPS)) >= 800)
    status = {"latency_ms": [30, 31, 77], "n_bypassed": [0, 0, 123], "strength": [1, 0.5, 0.5]}
    html = report_on(
        write_session(tmp_path / "a.xdf", stamps, stamps, PUBLISHED, **status), Settings()
    )
    for words in ("31.0 and 77.0 ms", "3.00 s at 4.0 s", "for 123 of 1,200", "from 0.5 to 1"):
        assert words in html
    assert "holds no trust stream" in html
    assert "This recording holds no events" in html


def test_a_runs_own_trust_and_events_are_shown(tmp_path, monkeypatch):
    use_clipper(monkeypatch)
    rows, path = with_blinks(noise(2500, 4, size_uv=8), [500, 1100, 2000], 250), tmp_path / "a.xdf"
    with (
        Headset() as headset,
        running(Session(Settings(), headset.uid, recorder=Recorder(path))) as run,
    ):
        headset.push(rows, even_stamps(len(rows)))
        until(lambda: run.status.n_published == len(rows))
    denoiser = Denoiser(250, ["Fp1", "Fp2", "Cz", "Oz"])
    denoiser.process(rows)
    monkeypatch.undo()
    blocks = list(open_recorded_run(path, open_recording(path), None).comparison.blocks)
    assert len(denoiser.events) == 3
    assert [event for block in blocks for event in block.events] == denoiser.events
    np.testing.assert_allclose(np.vstack([b.trust for b in blocks]), denoiser.trust, atol=1e-5)


def test_a_real_run_lines_up_where_it_removed_nothing():
    recorded, before, after = before_and_after(FILES / "session.xdf")
    assert recorded.n_unpublished == 0
    assert rms(after[:SFREQ, 3] - before[:SFREQ, 3]) < 0.2 * rms(before[:SFREQ, 3])
    assert rms(after[:, 0]) < 0.7 * rms(before[:, 0])
