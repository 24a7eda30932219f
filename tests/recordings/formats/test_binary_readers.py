"""EDF, BrainVision and the formats that MNE reads or that nobody does, made byte by byte."""

import struct
import sys

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.writing import write_recording

EEG = np.random.default_rng(0).normal(0, 20, (1000, 3)).round()
PULSES = 3.0 * np.isin(np.arange(1000) // 4, [25, 100])


def marker_rows(recording):
    return [(round(seconds * recording.sfreq), text) for seconds, text in recording.markers]


@pytest.fixture
def edf(tmp_path):
    def edf(**others):
        signals = [edfio.EdfSignal(EEG[:, 0], 100, label="Cz", physical_dimension="uV")]
        signals += [edfio.EdfSignal(x, len(x) // 10, label=label) for label, x in others.items()]
        edfio.Edf(signals).write(tmp_path / "in.edf")
        return read_recording(tmp_path / "in.edf")

    return edf


def paused_edf(path, starts_s, notes):
    fields = [(8, [0]), (80, ["X", "X"]), (8, ["01.01.20", "10.00.00", 768]), (44, ["EDF+D"])]
    fields += [(8, [len(starts_s), 1]), (4, [2]), (16, ["Cz", "EDF Annotations"]), (80, ["", ""])]
    fields += [(8, ["uV", "", *[-32768] * 2, *[32767] * 2, *[-32768] * 2, *[32767] * 2])]
    fields += [(80, ["", ""]), (8, [100, 60]), (32, ["", ""])]
    content = "".join(str(each).ljust(width) for width, cells in fields for each in cells).encode()
    for record, start_s in enumerate(starts_s):
        lists = f"+{start_s}\x14\x14\0" + (notes if record == 0 else "")
        content += EEG[:100, 0].astype("<i2").tobytes() + lists.encode("cp1252").ljust(120, b"\0")
    path.write_bytes(content)
    return read_recording(path)


def test_edf_pauses_are_breaks_and_markers_stay_on_their_samples(tmp_path):
    notes = "+1.75\x14a\x14é\x14\0+4\x14paused\x14\0+9.25\x14b\x14\0+60.5\x14c\x14\0"
    recording = paused_edf(tmp_path / "in.rec", [0.25, 1.25, 9.25, 10.25, 60], notes)
    assert recording.gaps == [200, 400]
    assert marker_rows(recording) == [
        (150, "a"),
        (150, "é"),
        (199, "paused"),
        (200, "b"),
        (450, "c"),
    ]


def test_edf_annotations_as_mne_exports_them(tmp_path):
    notes = "+0.1\x14Comment/go\x14\0+0.2\x14pop@@Cz\x14\0+0.3\x14a@@b\x14\0"
    recording = paused_edf(tmp_path / "in.edf", [0], notes)
    assert marker_rows(recording) == [(10, "go"), (20, "pop"), (30, "a@@b")]


@pytest.mark.parametrize("label", ["STATUS", "Trigger"])
def test_bdf_with_a_careless_header(tmp_path, label):
    signals = [edfio.BdfSignal(x, 100, label="Cz", prefiltering="LP:1kHz") for x in EEG.T[:2]]
    whole = (-(2**23), 2**23 - 1)
    signals.append(edfio.BdfSignal(PULSES - 2**23 + 2**20, 100, label=label, physical_range=whole))
    edfio.Bdf(signals).write(path := tmp_path / "in.bdf")
    content = path.read_bytes()  # It gets EDF's first bytes, and records of no length.
    path.write_bytes(b"0       " + content[8:244] + b"0       " + content[252:])
    recording = read_recording(path)
    assert (recording.labels[:2], recording.band) == (["Cz-0", "Cz-1"], (None, 1000))
    assert (recording.sfreq, marker_rows(recording)) == (100, [(100, "3"), (400, "3")])
    np.testing.assert_allclose(recording.data[:, :2], EEG[:, :2], atol=1e-3)


def test_codes_that_were_exported_as_volts(tmp_path):
    rows = np.column_stack([EEG[:, 0], PULSES * 1e6])
    np.savetxt(tmp_path / "in.csv", rows, "%d", ",", header="Cz,STI 014")
    assert marker_rows(read_recording(tmp_path / "in.csv", 100)) == [(100, "3"), (400, "3")]


def test_edf_whose_record_times_belie_its_rate(tmp_path, caplog):
    recording = paused_edf(tmp_path / "in.edf", np.arange(8) * 1.25, "+5\x14go\x14\0")
    assert "should have 100 samples a second, but its clock shows 80" in caplog.text
    assert (recording.gaps, marker_rows(recording)) == ([], [(400, "go")])


@pytest.mark.parametrize("label", ["MARKER", "EventCode", "DIN1", "port"])
@pytest.mark.parametrize("n_slower", [1, 2])
def test_triggers_under_any_name_and_at_any_rate(edf, label, n_slower):
    recording = edf(**{label: PULSES[::n_slower]})
    assert (recording.kinds, marker_rows(recording)) == (["eeg", "other"], [(100, "3"), (400, "3")])


def test_unnamed_counters_and_flags_are_not_eeg_but_a_dead_electrode_is(edf):
    rows = np.arange(1000.0)
    recording = edf(tick=rows % 256, eyes=rows // 250 % 2, Pz=PULSES, spare=0 * rows)
    assert (recording.kinds, recording.markers) == (["eeg", "other", "other", "eeg", "eeg"], [])


@pytest.mark.parametrize(
    "count",
    [
        pytest.param(lambda n: n, id="endless"),
        pytest.param(lambda n: n % 128, id="wraps"),
        pytest.param(lambda n: 2 * n % 256, id="Daisy"),
        pytest.param(lambda n: (n % 201 + 1) // 2, id="Ganglion"),
        pytest.param(lambda n: np.where(n % 129 == 128, 240 - n // 700, n % 129), id="Emotiv"),
    ],
)
def test_a_counter_shows_lost_packets(edf, count):
    sent = np.arange(1000.0)
    assert edf(COUNTER=count(sent)).gaps == []
    assert edf(COUNTER=count(sent + 12 * (sent >= 300) + 5 * (sent >= 610))).gaps == [300, 610]


def test_biosemis_pause_bit_is_a_break_and_no_event(tmp_path):
    status = PULSES + 2**20 + 2**16 * np.isin(np.arange(1000) // 100, [0, 6])
    whole = {"physical_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(x, 100, label=n, **whole)
        for n, x in [("A1", EEG[:, 0]), ("Status", status)]
    ]
    edfio.Bdf(signals).write(tmp_path / "in.bdf")
    recording = read_recording(tmp_path / "in.bdf")
    assert (recording.gaps, marker_rows(recording)) == ([600], [(100, "3"), (400, "3")])
    np.testing.assert_array_equal(recording.data[:, 0], EEG[:, 0])


def test_a_file_without_eeg_is_refused_as_that_unless_it_is_named(tmp_path):
    edfio.Edf([edfio.EdfSignal(EEG[:, 0], 100, label="EX1")]).write(tmp_path / "in.edf")
    with pytest.raises(InputError, match=r"holds no EEG.*EX1"):
        read_recording(tmp_path / "in.edf")
    assert read_recording(tmp_path / "in.edf", eeg=["EX1"]).kinds == ["eeg"]


@pytest.fixture
def brainvision(tmp_path):
    """A recording whose three files were renamed after it was made."""

    def brainvision(samples, about, markers=None):
        header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        header += "DataFile=C:\\old.eeg\nMarkerFile=old.vmrk\nNumberOfChannels=3\n"
        header += f"SamplingInterval=10000\n{about}\n"
        header += "[Channel Infos]\nCh1=Cz,,0.5\nCh2=EOG 1,,,mV\nCh3=EOG 1,,1,µV\n"
        (tmp_path / "new.vhdr").write_text(header, "cp1252")
        (tmp_path / "new.eeg").write_bytes(
            samples.encode() if isinstance(samples, str) else samples
        )
        if markers is not None:
            lines = [f"Mk{number}={each}" for number, each in enumerate(markers, 1)]
            (tmp_path / "new.vmrk").write_text("\n".join(["[Marker Infos]", *lines]))
        return tmp_path / "new.vhdr"

    return brainvision


def as_text(rows, names=None):
    lines = [" ".join(f"{value:.1f}" for value in row) for row in rows]
    return "\n".join(map(" ".join, zip(names, lines, strict=True)) if names else lines) + "\n"


@pytest.mark.parametrize(
    ("samples", "about"),
    [
        (EEG.astype("<i2").tobytes(), "DataFormat=BINARY"),
        (EEG.astype(">i2").tobytes(), "[Binary Infos]\nBinaryFormat=INT_16\nUseBigEndianOrder=YES"),
        (
            EEG.T.astype("<i4").tobytes(),
            "DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=INT_32",
        ),
        (
            "Cz EOG EOG\n" + as_text(EEG).replace(".", ","),
            "DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1",
        ),
        (
            as_text(EEG.T, ["Cz", "EOG 1", "EOG 1"]),
            "DataFormat=ASCII\nDataOrientation=VECTORIZED\nDataPoints=1000\n"
            "[ASCII Infos]\nSkipColumns=1",
        ),
    ],
    ids=["int16", "big-endian", "vectorized", "text", "vectorized text"],
)
def test_brainvision_layouts(brainvision, caplog, samples, about):
    recording = read_recording(brainvision(samples, about))
    assert (recording.labels, recording.sfreq) == (["Cz", "EOG 1", "EOG 1.1"], 100)
    np.testing.assert_array_equal(recording.data, EEG * [0.5, 1000, 1])
    assert "marker file old.vmrk, which is missing" in caplog.text


def test_brainvision_markers_with_commas_or_without_a_sample(brainvision, caplog):
    markers = ["Stimulus,S  1,0,1,0", "Comment,left, 2,501,1,0", "Stimulus,S  2,4000,1,0"]
    recording = read_recording(brainvision(EEG.astype("<i2").tobytes(), "", markers))
    assert marker_rows(recording) == [(0, "Stimulus/S  1"), (500, "left, 2")]
    assert "1 marker(s) from after its last sample" in caplog.text


def test_brainvision_marker_types_survive(brainvision, tmp_path):
    markers = [
        "New Segment,,1,1,0",
        "Bad Interval,Bad Min-Max,11,50,0",
        "Eye Tracker,fix\\1left,101,1,0",
        "Comment,open/closed,201,1,0",
        "New Segment,,501,1,0",
        "Bad Interval,,601,20,0",
    ]
    source = open_recording(brainvision(EEG.astype("<i2").tobytes(), "", markers))
    assert source.gaps == [500]
    write_recording(tmp_path / "out.vhdr", source)
    lines = (tmp_path / "out.vmrk").read_text("utf-8").splitlines()
    assert [line.partition("=")[2] for line in lines if line.startswith("Mk")] == markers


def test_an_eeglab_boundary_is_a_break(tmp_path):
    events = np.array(
        [("boundary", 300.5, 5000.0), ("go", 401.0, 0.0)],
        [("type", "O"), ("latency", "O"), ("duration", "O")],
    )
    places = np.array([("Fz",), ("Cz",), ("Pz",)], [("labels", "O")])
    shape = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 100.0}
    savemat(tmp_path / "in.set", {"data": EEG.T, "chanlocs": places, "event": events, **shape})
    recording = read_recording(tmp_path / "in.set")
    assert (recording.gaps, marker_rows(recording)) == ([300], [(300, "boundary"), (400, "go")])


def neuroscan(path, dtype, n_stated, trailer=b"", sensitivities=(204.8,) * 3):
    header, counts = bytearray(b"Version 3.0".ljust(900, b"\0")), EEG.astype(dtype).tobytes()
    struct.pack_into("<H4xH", header, 370, 3, 250)  # channels and rate
    events_at = 900 + 3 * 75 + len(counts + trailer)
    struct.pack_into("<i18xi", header, 864, n_stated, events_at)
    for label, sensitivity in zip((b"Fz", b"Cz", b"Pz"), sensitivities, strict=True):
        header += label.ljust(59, b"\0") + struct.pack("<f8xf", sensitivity, 1)
    path.write_bytes(header + counts + trailer + struct.pack("<Bii", 2, 0, 0))
    return read_recording(path)


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
@pytest.mark.parametrize("n_stated", [0, 700, 5000])
def test_neuroscan_whose_header_counts_wrongly(tmp_path, caplog, dtype, n_stated):
    np.testing.assert_allclose(neuroscan(tmp_path / "in.cnt", dtype, n_stated).data, EEG, rtol=1e-6)
    assert "check that the last are EEG" in caplog.text


TRAILERS = pytest.mark.parametrize(
    "trailer",
    [np.random.default_rng(0).bytes(2401), bytes(2400), b"<Notes>Eyes open</Notes>" * 100],
    ids=["random", "zeros", "text"],
)


@TRAILERS
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_a_neuroscan_trailer_is_not_eeg(tmp_path, dtype, trailer):
    recording = neuroscan(tmp_path / "in.cnt", dtype, 1000, trailer)
    np.testing.assert_allclose(recording.data, EEG, rtol=1e-6)


@TRAILERS
def test_an_edf_or_brainvision_trailer_is_not_eeg(tmp_path, brainvision, caplog, trailer):
    paused_edf(path := tmp_path / "in.edf", [0, 1], "")
    path.write_bytes(path.read_bytes() + trailer)
    assert len(read_recording(path).data) == 200
    samples = EEG.astype("<i2").tobytes() + trailer
    assert len(read_recording(brainvision(samples, "DataPoints=1000")).data) == 1000
    assert caplog.text.count("does not look like the signal") == 2


def test_samples_beyond_a_stale_count_are_read(tmp_path, brainvision):
    paused_edf(path := tmp_path / "in.edf", [0, 1, 2], "")
    path.write_bytes(path.read_bytes()[:236] + b"1       " + path.read_bytes()[244:])
    assert len(read_recording(path).data) == 300
    assert (
        len(read_recording(brainvision(EEG.astype("<i2").tobytes(), "DataPoints=9")).data) == 1000
    )


@pytest.mark.parametrize("name", ["range", "digits", "blank", "in.vhdr"])
def test_a_channel_without_a_scale_is_missing_and_bad(tmp_path, brainvision, caplog, name):
    if name == "in.vhdr":
        path = brainvision(EEG.astype("<i2").tobytes(), "")
        path.write_bytes(path.read_bytes().replace(b",0.5", b",0"))
        recording = read_recording(path)
        np.testing.assert_array_equal(read_recording(path, unit="uV").data, EEG)
    else:
        signals = [edfio.EdfSignal(x, 100, label=f"C{c}") for c, x in enumerate(EEG.T)]
        content = bytearray(edfio.Edf(signals).to_bytes())
        low = 256 + 3 * (120 if name == "digits" else 104)
        content[low : low + 8] = b" " * 8 if name == "blank" else content[low + 24 : low + 32]
        (tmp_path / "in.edf").write_bytes(content)
        recording = read_recording(tmp_path / "in.edf")
    assert recording.bads == recording.labels[:1]
    assert np.isnan(recording.data).mean(axis=0).tolist() == [1, 0, 0]
    assert f"no usable scale for {recording.labels[0]}" in caplog.text


def test_neuroscan_without_a_scale_is_refused_as_that(tmp_path):
    with pytest.raises(InputError, match="no usable scale for Cz"):
        neuroscan(tmp_path / "in.cnt", "<i2", 1000, sensitivities=(204.8, 0, 204.8))


def test_a_flat_reference_needs_no_scale(tmp_path, caplog):
    signals = [edfio.EdfSignal(x, 100, label=k) for k, x in [("Cz", 0 * PULSES), ("Fz", EEG[:, 0])]]
    content = bytearray(edfio.Edf(signals).to_bytes())
    content[480:488] = content[464:472]
    (tmp_path / "in.edf").write_bytes(content)
    recording = read_recording(tmp_path / "in.edf")
    assert (recording.bads, recording.data[:, 0].any(), caplog.text) == ([], False, "")


def test_padding_is_taken_off_only_at_the_end(tmp_path):
    notes = "+0.9\x150.1\x14BAD_padding\x14\0+1.5\x14go\x14\0+1.8\x150.2\x14BAD_padding\x14\0"
    recording = paused_edf(tmp_path / "in.edf", [0, 1], notes)
    assert (len(recording.data), recording.gaps) == (180, [90, 100])
    assert marker_rows(recording) == [(90, "BAD_padding"), (150, "go")]


@pytest.mark.parametrize(
    ("line", "mark"),
    [
        ("Stimulus,S  1,501,1,0,0", (5, "Stimulus/S  1", 0, ())),
        ("square,square,101,600,0,0", (1, "square/square", 6, ())),
        ("Stimulus,S  1,501,NaN,0,0", (5, "Stimulus/S  1", 0, ())),
        ("boundary,boundary,5.005000e+02,9000,0,0", (5, "boundary/boundary", 0, ())),
        ("Stimulus,S  1,501,1,0,00000000000000000000", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1,501,1,0,20240117185520123456,1", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1,501,,,", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1, 501", (5, "Stimulus/S  1", 0, ())),
        ("Bad Interval,,101,200,1,0", (1, "Bad Interval/", 2, ("Cz",))),
        ("Comment,left,700,501,0,0\n; Exported using pybv", (5, "left,700", 0, ())),
    ],
)
def test_marker_lines_as_exporters_write_them(brainvision, line, mark):
    source = open_recording(brainvision(EEG.astype("<i2").tobytes(), "", [line]))
    assert (source.marks(), source.gaps) == ([mark], [500] * ("boundary" in line))


def test_eeglab_types_that_mne_does_not_know(tmp_path):
    places = np.array(
        [("E1", "EEG"), ("E2", "HEOG"), ("E3", "AUX")], [("labels", "O"), ("type", "O")]
    )
    shape = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 100.0, "event": []}
    savemat(tmp_path / "in.set", {"data": EEG.T, "chanlocs": places, **shape})
    assert read_recording(tmp_path / "in.set").kinds == ["eeg", "eog", "other"]


def test_currys_other_channels_keep_their_scale(tmp_path, monkeypatch):
    """The Raw is what MNE makes of a Curry file, for which it needs a further package."""
    info = mne.create_info(["Cz", "VEO", "Trigger"], 100, ["eeg", "misc", "misc"])
    stored = np.column_stack([EEG[:, :2], PULSES])
    raw = mne.io.RawArray(stored.T * 1e-6, info, verbose="error")
    raw._cals, raw._orig_units = np.full(3, 1e-6), dict.fromkeys(raw.ch_names, "µV")
    monkeypatch.setattr(mne.io, "read_raw_curry", lambda *_, **__: raw)
    (tmp_path / "in.cdt").write_bytes(b"\x1f\x8b" + bytes(98))
    recording = read_recording(tmp_path / "in.cdt")
    np.testing.assert_allclose(recording.data, stored)
    assert (recording.kinds[1], marker_rows(recording)) == ("eog", [(100, "3"), (400, "3")])


def fif(path, types, values):
    info = mne.create_info(list(types), 100, list(types.values()))
    mne.io.RawArray(values.T, info, verbose="error").save(path, verbose="error")
    return read_recording(path)


def test_eog_that_fif_calls_misc_is_in_volts_too(tmp_path):
    recording = fif(tmp_path / "a_raw.fif", {"Cz": "eeg", "VEOG": "misc"}, EEG[:, :2] / 1e6)
    np.testing.assert_allclose(recording.data, EEG[:, :2], atol=1e-4)


@pytest.mark.parametrize("its_type", ["hbo", "fnirs_od", "mag", "csd", "ecg", "gsr", "pupil"])
def test_a_recording_of_something_else_is_refused_whatever_its_labels(tmp_path, its_type):
    with pytest.raises(InputError, match="holds no EEG"):
        fif(tmp_path / "a_raw.fif", {"Fp1": its_type, "LO1": its_type}, EEG[:, :2] / 1e6)


def test_a_port_that_is_also_stored_line_by_line_gives_its_codes_once(tmp_path):
    types = {"Cz": "eeg", "STI001": "stim", "STI002": "stim", "STI101": "stim"}
    values = np.column_stack([EEG[:, 0] / 1e6, 5 * (PULSES > 0), 5 * (PULSES > 0), PULSES])
    assert marker_rows(fif(tmp_path / "a_raw.fif", types, values)) == [(100, "3"), (400, "3")]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", b"BCI2000V= 1.1 HeaderLen= 90", "is a BCI2000 file. Convert"),
        ("a.trc", bytes(range(256)), "is a Micromed file. Export"),
        ("a.hdf5", b"\x89HDF\r\n", "is an HDF5 file"),
        ("a.eeg", bytes(range(256)), r"Put its \.vhdr file beside it"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("a.xyz", bytes(range(256)), "in no format that rtdenoise reads"),
        ("a.cnt", b"RIFF" + bytes(99), "ANT Neuro.*pip install antio"),
        ("a.set", b"MATLAB 5.0" + bytes(range(256)), "as EEGLAB: it is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("a.") else "",
)
def test_what_is_not_read_is_refused_by_name(tmp_path, monkeypatch, name, content, cause):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_recording(tmp_path / name)
    assert "mne" not in str(refusal.value).lower()


def test_epochs_are_refused_as_that(tmp_path):
    epochs = mne.EpochsArray(np.ones((2, 1, 9)), mne.create_info(1, 100, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(InputError, match="epochs or averages"):
        read_recording(tmp_path / "a-epo.fif")


@pytest.mark.parametrize("arguments", [{"path": 5}, {"sfreq": [250]}, {"unit": 1}, {"stream": []}])
def test_an_argument_of_the_wrong_type_is_named(arguments):
    with pytest.raises(InputError, match=f"{next(iter(arguments))} has the wrong type"):
        read_recording(**{"path": "absent.edf", **arguments})
