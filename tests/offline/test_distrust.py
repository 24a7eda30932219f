import mne
import numpy as np
import pytest

from rtdenoise import Denoiser, clean_raw, read_recording
from rtdenoise.models.model_file import model_path, resolved
from rtdenoise.recordings import source as source_module
from tests.signals import noise

SFREQ, LABELS = 250, ["Fp1", "T7", "Cz", "Pz"]
TIMES_S = np.arange(30 * SFREQ) / SFREQ


def between(start_s, stop_s):
    return (start_s <= TIMES_S) & (stop_s > TIMES_S)


@pytest.fixture
def data():
    """A blink at 8.3 s, a clench at 14.2 s and a dropout at 20.1 s, each on its own channel."""
    data = noise(len(TIMES_S), 4)
    data[:, 0] += 250 * np.exp(-(((TIMES_S - 8.3) / 0.1) ** 2))
    data[:, 1] += between(14.2, 14.8) * noise(len(TIMES_S), 1, 100, seed=1)[:, 0]
    data[between(20.1, 20.8), 2] = 0
    return data


def as_raw(data):
    raw = mne.io.RawArray(data.T / 1e6, mne.create_info(LABELS, SFREQ, "eeg"), 500, verbose="error")
    return raw.set_annotations(mne.Annotations(np.arange(2, 29, 3), 0, "tone"))


def dropped_s(raw):
    events, _ = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True, verbose="error")
    return [2 + 3 * trial for trial, reasons in enumerate(epochs.drop_log) if reasons]


def bad_marks(raw):
    marks = [each for each in raw.annotations if each["description"] != "tone"]
    return [(each["description"], each["ch_names"]) for each in marks]


def test_the_marks_cover_what_is_distrusted_however_the_file_is_cut(data, monkeypatch):
    data[:, 3] = 0.95 * data[:, 0]
    denoiser = Denoiser(SFREQ, LABELS, model=None)
    denoiser.process(data)
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 400)
    raw = clean_raw(as_raw(data), model=None, annotate=True)
    is_marked = np.zeros(data.shape, bool)
    for each in raw.annotations:
        start_s = each["onset"] - raw.first_time - 1e-4
        for label in each["ch_names"]:
            is_marked[between(start_s, start_s + each["duration"]), LABELS.index(label)] = True
    assert is_marked[denoiser.trust < 0.5].all()
    assert is_marked.sum() < 1.1 * (denoiser.trust < 0.5).sum()
    assert list(dict.fromkeys(bad_marks(raw))) == [  # The filter's undershoot is a second stretch.
        ("BAD_amplitude", ("Fp1", "Pz")),
        ("BAD_muscle", ("T7",)),
        ("BAD_dropout", ("Cz",)),
    ]


def test_a_blink_at_fp1_does_not_cost_the_trial_at_pz(data, judge):
    raw = clean_raw(as_raw(data), annotate=True)
    assert bad_marks(raw)[0] == ("BAD_blink", ("Fp1",))
    assert dropped_s(raw) == [8, 14, 20]
    assert dropped_s(raw.copy().pick(["Cz", "Pz"])) == [20]
    assert dropped_s(clean_raw(as_raw(data))) == []


@pytest.mark.parametrize(
    ("settings", "bads"),
    [({"bads": ["Cz"]}, ["Cz"]), ({}, ["Cz"]), ({"repair": True}, [])],
)
@pytest.mark.parametrize("level", [0, np.nan])
def test_a_bad_or_dead_channel_costs_no_trial(data, settings, bads, level):
    data[:, 2] = level
    raw = clean_raw(as_raw(data), model=None, annotate=True, **settings)
    assert (dropped_s(raw), raw.info["bads"]) == ([8, 14], bads)


def test_a_channel_that_dies_early_is_pointed_out(data, caplog):
    data[10 * SFREQ :, 3] = 0
    assert clean_raw(as_raw(data), model=None, annotate=True).info["bads"] == []
    assert "distrusted most of the time in Pz" in caplog.text


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf", "out.vhdr"])
def test_files_keep_the_marks_and_mne_heeds_them(command, data, tmp_path, name):
    as_raw(data).save(tmp_path / "in_raw.fif", verbose="error")
    flags = "--preset", "erp", "--model", "none"
    status, out, err = command("clean", tmp_path / "in_raw.fif", tmp_path / name, *flags)
    assert (status, "--preset" in err, "1 BAD_dropout" in out) == (0, False, True)
    assert dropped_s(mne.io.read_raw(tmp_path / name, verbose="error")) == [8, 14, 20]
    assert dropped_s(read_recording(tmp_path / name).to_mne().pick("Pz")) == []


def test_the_erp_preset_is_suggested_once_and_only_where_it_fits(command, data, tmp_path):
    def n_hints(*arguments):
        flags = "--model", "none", "--overwrite"
        return command("clean", *arguments, tmp_path, *flags)[2].count("--preset erp")

    a, b, rest = (tmp_path / f"{name}_raw.fif" for name in ("a", "b", "rest"))
    for raw, path in (as_raw(data), a), (as_raw(data), b), (as_raw(data).crop(0, 4), rest):
        raw.save(path, verbose="error")
    assert (n_hints(a, b), n_hints(a, "--band", 1, 40), n_hints(rest)) == (1, 0, 0)


@pytest.mark.parametrize("suffix", ["fif", "edf", "vhdr", "csv"])
def test_a_cleaned_file_names_its_model(command, data, tmp_path, judge, suffix):
    as_raw(data).crop(0, 3).save(path := tmp_path / "in_raw.fif", verbose="error")
    (own := tmp_path / "mine.safetensors").write_bytes(model_path("default").read_bytes())
    output = tmp_path / f"out.{suffix}"
    for model, said in ("default", [f"model {resolved('default')}"]), (own, ["mine", "weights "]):
        flags = "--model", model, "--bads", "T7,Cz", "--reference", "average", "--overwrite"
        assert command("clean", path, output, *flags)[0] == 0
        cleaned = read_recording(output)
        assert all(words in cleaned.cleaning for words in said)
        assert [text for _, text in cleaned.markers] == ["tone"]
