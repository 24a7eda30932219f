import subprocess
import sys

import mne
import numpy as np
import pytest

from rtdenoise.errors import InputError
from rtdenoise.montage.positions import positions_of


def test_labels_give_mnes_head_frame_however_they_are_spelt():
    names = [name for name in mne.channels.get_builtin_montages() if name.endswith("_1005")]
    info = mne.create_info(["Fp1", "T7", "Oz"], 250, "eeg")
    info.set_montage("colin27_1005" if "colin27_1005" in names else "standard_1005")
    expected = [channel["loc"][:3] for channel in info["chs"]]
    np.testing.assert_allclose(positions_of(["FP1.", "EEG T3-REF", "oz"]), expected, atol=1e-4)


def test_a_given_position_wins_and_an_unknown_one_is_nan():
    found = positions_of(
        ["Cz", "E1", "E2"], {"Cz": (0, 0.1, 0), "E1": (0.1, 0, 0), "E2": (0, 0, 0)}
    )
    np.testing.assert_array_equal(found, [[0, 0.1, 0], [0.1, 0, 0], [np.nan] * 3])


def test_a_numbered_cap_is_not_taken_for_10_05():
    labels = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    assert np.isnan(positions_of(labels)).all()


@pytest.mark.parametrize(("place", "cause"), [((80, 20, 30), "metres"), ((1, 2), "three numbers")])
def test_impossible_positions_are_refused(place, cause):
    with pytest.raises(InputError, match=cause):
        positions_of(["E1"], {"E1": place})


def test_positions_without_labels_are_refused():
    with pytest.raises(InputError, match="for each label"):
        positions_of(["E1"], np.full((1, 3), 0.05))


def test_looking_up_positions_does_not_import_mne():
    code = (
        "import sys, rtdenoise; rtdenoise.Denoiser(250, ['Fp1']); assert 'mne' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
