"""What only FIF needs. test_round_trip.py has what every format must keep."""

from dataclasses import replace

import mne
import numpy as np

from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import (
    make_source,
)


def test_fif_keeps_positions_and_says_which_labels_it_cannot_spell(tmp_path, caplog):
    labels = ["Fp1", "Schläfe", "VEOG", "Trigger", "A label beyond 15 characters"]
    source = replace(
        make_source(), labels=labels, positions_m={"Fp1": np.array([-0.03, 0.09, 0.0])}
    )
    write_recording(tmp_path / "out_raw.fif", source)
    raw = mne.io.read_raw(tmp_path / "out_raw.fif", verbose="error")
    assert raw.ch_names == ["Fp1", "Schlafe", *labels[2:]]
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "stim", "misc"]
    np.testing.assert_allclose(raw.info["chs"][0]["loc"][:3], [-0.03, 0.09, 0], atol=1e-7)
    assert "Schläfe is now Schlafe" in caplog.text
