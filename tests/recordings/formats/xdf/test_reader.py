import gzip

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings.formats.xdf import writer as xdf
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import load

SAMPLES = np.random.default_rng(0).normal(0, 20, (1000, 2))
STAMPS = 5000 + np.arange(1000) / 100


def header(number, name, kind, source_id, labels, sfreq, channel_format, unit=""):
    described = "".join(f"<channel><label>{x}</label><unit>{unit}</unit></channel>" for x in labels)
    return xdf.stream_header(
        number,
        f"<info><name>{name}</name><type>{kind}</type><source_id>{source_id}</source_id>"
        f"<channel_count>{len(labels)}</channel_count><nominal_srate>{sfreq}</nominal_srate>"
        f"<channel_format>{channel_format}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>",
    )


def stream(number, rows=SAMPLES, stamps=STAMPS, name="amp", kind="EEG", source_id="a", **options):
    labels = ["Cz", "TRG"][: rows.shape[1]]
    sfreq, unit = options.get("sfreq", 100), options.get("unit", "microvolts")
    chunks = [header(number, name, kind, source_id, labels, sfreq, "double64", unit)]
    chunks.append(xdf.clock_offset(number, stamps[0], options.get("offset_s", 0)))
    for at in range(0, len(rows), 50):
        chunks.append(xdf.samples(number, "double64", rows[at : at + 50], stamps[at : at + 50]))
    return b"".join(chunks)


def markers(number, stamps, source_id="m"):
    texts = [[b"go"]] * len(stamps)
    start = header(number, "cues", "Markers", source_id, ["cue"], 0, "string")
    return start + xdf.samples(number, "string", texts, stamps)


@pytest.fixture
def save(tmp_path):
    def save(*parts, pack=bytes):
        (tmp_path / "file.xdf").write_bytes(pack(xdf.FILE_START + b"".join(parts)))
        return tmp_path / "file.xdf"

    return save


def marker_rows(recording):
    return [round(seconds * recording.sfreq) for seconds, _ in recording.markers]


@pytest.mark.parametrize("source_id", ["a", "rtdenoise-replay:a"])
def test_the_raw_stream_of_a_run_is_chosen_and_the_cleaned_one_can_be(save, source_id):
    path = save(
        stream(1, 2 * SAMPLES, name="amp-clean", source_id="rtdenoise:cleaned"),
        stream(2, source_id=source_id),
        stream(3, kind="Accelerometer", source_id=source_id),
        markers(4, [5001.0]),
        markers(5, [5002.0], source_id="rtdenoise:status"),
        pack=gzip.compress,
    )
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.data, SAMPLES)
    assert (recording.kinds, recording.markers) == (["eeg", "other"], [(1, "go")])
    for wanted in ("amp-clean", "1", "rtdenoise:cleaned"):
        np.testing.assert_array_equal(read_recording(path, stream=wanted).data, 2 * SAMPLES)


@pytest.mark.parametrize("name", ["amp", "another"])
def test_two_headsets_are_listed(save, name):
    path = save(stream(1), stream(2, -SAMPLES, name=name))
    with pytest.raises(InputError, match=rf"--stream with one of: 1 \(amp.*2 \({name}"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, stream="2").data, -SAMPLES)


def test_a_restarted_source_is_joined_and_markers_stay_on_their_samples(save):
    stamps = STAMPS + 30 * (np.arange(1000) >= 400) + 5 * (np.arange(1000) >= 777)
    parts = stream(1, SAMPLES[:400], stamps[:400]), stream(2, SAMPLES[400:], stamps[400:])
    source = open_recording(save(*parts, markers(3, stamps[[3, 399, 400, 776, 777, 999]])))
    np.testing.assert_array_equal(load(source).data, SAMPLES)
    np.testing.assert_array_equal(source.read(390, 410), SAMPLES[390:410])
    assert source.gaps == [400, 777]
    assert marker_rows(source) == [3, 399, 400, 776, 777, 999]


def test_a_source_that_came_back_changed_gives_its_longest_part(save, caplog):
    path = save(stream(1, SAMPLES[:100, :1], STAMPS[:100]), stream(2, stamps=STAMPS + 9))
    np.testing.assert_array_equal(read_recording(path).data, SAMPLES)
    assert "--stream for 1 (amp" in caplog.text


@pytest.mark.parametrize(
    ("true_stamps", "jitter_s"),
    [
        pytest.param(5000 + np.arange(1000) / 101, 0, id="fast clock"),
        pytest.param(STAMPS + 0.12 * (np.arange(1000) // 240), 0, id="lost packets"),
        pytest.param(STAMPS, 0.015, id="jitter"),
    ],
)
def test_markers_follow_the_stamps(save, true_stamps, jitter_s):
    stamps = true_stamps + np.random.default_rng(1).uniform(-jitter_s, jitter_s, 1000) - 70
    path = save(stream(1, stamps=stamps, offset_s=70), markers(2, true_stamps[[5, 250, 990]]))
    assert marker_rows(read_recording(path)) == [5, 250, 990]


def test_a_file_cut_at_any_byte_gives_its_whole_chunks(save):
    whole, last = (
        stream(1, SAMPLES[:50], STAMPS[:50]),
        xdf.samples(1, "double64", SAMPLES[:2], STAMPS[50:52]),
    )
    tails = [last, xdf.clock_offset(1, 5001, 0), markers(2, [5000.0])[:20]]
    for cut in [tail[:n_bytes] for tail in tails for n_bytes in range(len(tail))] + [bytes(99)]:
        np.testing.assert_array_equal(read_recording(save(whole, cut)).data, SAMPLES[:50])


def test_units_apply_to_signals_only_and_the_rate_can_be_corrected(save):
    path = save(stream(1, SAMPLES * [1e-6, 1], unit="0"), markers(2, [5001.0]))
    recording = read_recording(path, 200)
    np.testing.assert_allclose(recording.data, SAMPLES)
    assert (recording.sfreq, recording.markers) == (200, [(0.5, "go")])


@pytest.mark.parametrize(
    ("content", "wanted", "cause"),
    [
        (markers(1, [1.0]), None, "no stream with numeric samples"),
        (stream(1, kind="Gyro"), None, "no EEG stream"),
        (stream(1), "nope", "no signal 'nope'"),
        (stream(1, sfreq=0), None, "--sfreq"),
        (xdf.stream_header(1, "<info"), None, "damaged"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_refusals_name_the_cause(save, content, wanted, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(save(content), stream=wanted)


def numeric(number, values, stamps, kind, sfreq, labels=("code",)):
    rows = np.reshape(values, (len(stamps), -1))
    start = header(number, "task", kind, f"n{number}", labels, sfreq, "double64")
    return start + xdf.samples(number, "double64", rows, stamps)


def test_markers_come_from_every_kind_of_stream_and_from_trigger_channels(save):
    rows = np.column_stack([SAMPLES[:, 0], 9 * (np.arange(1000) == 900)])
    line = 64 + 4 * np.isin(np.arange(2000) // 10, [40, 60])
    recording = read_recording(
        save(
            stream(1, rows),
            numeric(2, [1, 1], STAMPS[[50, 100]], "Markers", 100),
            numeric(3, line, 5000 + np.arange(2000) / 200, "stim", 200),
            numeric(4, [0, -1, 0.5, 0], STAMPS[[400, 500]], "annotations", 0, ["left", "right"]),
        )
    )
    assert marker_rows(recording) == [50, 100, 200, 300, 400, 500, 900]
    assert [text for _, text in recording.markers] == ["1", "1", "68", "68", "right", "left", "9"]
    assert list(recording.durations_s.values()) == [0.5]


def test_a_wrong_rate_and_another_clock_are_told_with_both_figures(save, caplog):
    path = save(stream(1, stamps=5000 + np.arange(1000) / 80), markers(2, [1.7e9]))
    read_recording(path)
    assert "should have 100 samples a second, but its clock shows 80" in caplog.text
    assert "from 1700000000.0 to 1700000000.0 s and the EEG from 5000.0 to 5012.5" in caplog.text
    caplog.clear()
    read_recording(path, 80)
    assert "should have" not in caplog.text


def described(number, source_id, sfreq, channels, notes=""):
    info = f"<name>amp</name><type>EEG</type><source_id>{source_id}</source_id><uid>u{number}</uid>"
    info += f"<channel_count>2</channel_count><nominal_srate>{sfreq}</nominal_srate>"
    desc = "".join(f"<channel>{each}</channel>" for each in channels)
    info += f"<channel_format>double64</channel_format><desc><channels>{desc}</channels>"
    start = xdf.stream_header(number, f"<info>{info}<rtdenoise>{notes}</rtdenoise></desc></info>")
    return start + xdf.samples(number, "double64", SAMPLES, STAMPS)


def test_scaling_factors_apply_and_a_run_is_remembered(save):
    raw = described(1, "a", 50, ["<scaling_factor>0.1</scaling_factor>"] * 2)
    np.testing.assert_allclose(read_recording(save(raw)).data, SAMPLES / 10)

    named = ["<label>EX1</label><type>EEG</type>", "<label>Cz</label><type>Misc</type>"]
    notes = "<source><uid>u1</uid><microvolts_per_unit>100 1</microvolts_per_unit></source>"
    notes += "<bads><label>EX1</label></bads><stages><stage>model default</stage></stages>"
    path = save(raw, described(2, "rtdenoise:cleaned:a", 100, named, notes))
    recording = read_recording(path)
    assert (recording.labels, recording.kinds) == (["EX1", "Cz"], ["eeg", "other"])
    assert (recording.sfreq, recording.bads, recording.cleaning) == (100, ["EX1"], "")
    np.testing.assert_allclose(recording.data[:, 0], 100 * SAMPLES[:, 0])
    np.testing.assert_allclose(read_recording(path, unit="uV").data, SAMPLES / 10)
    assert read_recording(path, stream="2").cleaning.endswith(": model default")


def test_a_damaged_stamp_costs_only_its_marker(save, caplog):
    recording = read_recording(save(stream(1), markers(2, [5001.0, np.nan, 1e308])))
    assert recording.markers == [(1, "go")]
    assert "2 marker(s) with a damaged stamp" in caplog.text
