import mne
import numpy as np
import pytest
from scipy.io import savemat

from rtdenoise.errors import InputError
from rtdenoise.training.denoisers import teacher, wgan_records
from rtdenoise.training.denoisers.wgan_data import Corpus
from tests.training.denoisers.helpers import TEN_TWENTY, blinking, write_halt


@pytest.mark.parametrize("sfreq", [200, 1000])
def test_halt_trials_start_at_the_cues(tmp_path, sfreq):
    record = wgan_records.read(write_halt(tmp_path / "a.mat", sfreq=sfreq), "A")
    assert record.labels == TEN_TWENTY
    assert record.onsets.tolist() == list(range(400, 2600, 300))
    trials = record.trials(record.raw)
    assert trials.shape == (8, 19, 200)
    np.testing.assert_allclose(trials.mean(axis=1), 0, atol=1e-3)  # average reference
    np.testing.assert_allclose(trials.mean(axis=2), 0, atol=1e-3)  # no baseline
    assert np.abs(trials).max(axis=(0, 2)).argmax() in (0, 1)  # Fp1 or Fp2


def test_a_recording_with_other_spellings_and_a_hole(tmp_path, caplog):
    samples = blinking(12, 250)[0]
    samples[500:510, 3] = np.nan
    labels = [f"EEG {label.replace('T3', 'T7')}-REF" for label in TEN_TWENTY]
    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(labels, 250, "eeg"), verbose=False)
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    record = wgan_records.read(tmp_path / "a_raw.fif", "a", ["T3", "F4", "Fp1"])
    assert record.raw.shape == (2400, 3)
    assert np.isfinite(record.raw).all()
    assert "bridged" in caplog.text


def test_a_person_is_in_one_part_only(tmp_path):
    for name in ("SubjectA-1", "SubjectA-2", "SubjectB-1", "SubjectC-1", "SubjectC-2"):
        write_halt(tmp_path / f"HaLT-{name}.mat")
    corpus = Corpus(tmp_path)
    people = [[s.person[-1] for s in corpus.read(part)] for part in ("train", "validation", "test")]
    assert people == [["A", "A"], ["B"], ["C", "C"]]


def test_one_person_is_split_in_time(tmp_path):
    write_halt(tmp_path / "only.mat")
    parts = [next(Corpus(tmp_path).read(part)).onsets for part in ("train", "validation", "test")]
    assert np.concatenate(parts).tolist() == list(range(400, 2600, 300))


def test_a_table_of_participants_is_no_person(tmp_path):
    write_halt(tmp_path / "HaLT-SubjectA-1.mat")
    (tmp_path / "._HaLT-SubjectB-1.mat").write_bytes(b"\0")
    (tmp_path / "subject-info.csv").write_text("Subject,Age,Year\n0,21,2011\n1,18,2011\n")
    assert Corpus(tmp_path).everyone == ["SubjectA"]


def test_missing_and_foreign_files_say_where_to_get_the_data(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="figshare"):
            Corpus(folder)
    savemat(tmp_path / "notes.mat", {"x": 1})
    with pytest.raises(InputError, match="no HaLT session"):
        next(Corpus(tmp_path).read("train"))


def test_mixtures_put_the_eyes_at_the_front(shared_data):
    record = next(Corpus(shared_data).read("test"))
    power = np.square(record.raw - record.truth).mean(axis=0)
    assert record.labels[power.argmax()] in ("EEG Fp1", "EEG Fp2")


def test_the_teacher_removes_blinks():
    noisy, truth = (wgan_records.preprocess(each[:, :8], 200) for each in blinking(20, 200))
    cleaned = teacher.clean(noisy, 200, TEN_TWENTY[:8])
    assert np.std(cleaned - truth) < 0.4 * np.std(noisy - truth)
