import mne
import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.montage.positions import positions_of
from tests.electrodes.conftest import LABELS, SFREQ
from tests.signals import noise, rms, stream

CZ = LABELS.index("Cz")


def cleaned(rows, labels=LABELS, sizes=(1 << 30,), **settings):
    return stream(Denoiser(SFREQ, labels, **{"model": None, **settings}), rows, sizes)


def spoilt(cap, fault):
    rows, bad = cap.copy(), slice(5 * SFREQ + 17, 11 * SFREQ + 17)
    rows[bad, CZ] = {
        "flat": rows[bad.start, CZ],
        "missing": np.nan,
        "noisy": rows[bad, CZ] + noise(6 * SFREQ, 1, 100)[:, 0],
    }[fault]
    return rows


def test_it_agrees_with_mne(cap):
    bads = ["Fp1", "Cz", "T8"]
    raw = mne.io.RawArray(cleaned(cap).T, mne.create_info(LABELS, SFREQ, "eeg"), verbose="error")
    places = dict(zip(LABELS, positions_of(LABELS), strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    raw.info["bads"] = bads
    theirs = raw.interpolate_bads(verbose="error").get_data().T
    assert rms(cleaned(cap, bads=bads, repair=True) - theirs) < 1e-3 * rms(theirs)


def test_given_positions_serve_like_names(cap):
    numbered = [f"E{number}" for number in range(19)]
    places = dict(zip(numbered, positions_of(LABELS), strict=True))
    np.testing.assert_array_equal(
        cleaned(cap, numbered, positions=places, bads=[f"E{CZ}"], repair=True),
        cleaned(cap, bads=["Cz"], repair=True),
    )


def test_without_positions_it_says_so_and_changes_nothing(cap, caplog):
    np.testing.assert_array_equal(
        cleaned(cap, 19, bads=["Ch3"], repair=True), cleaned(cap, 19, bads=["Ch3"])
    )
    assert "Cannot repair" in caplog.text
    assert "positions" in caplog.text


def test_good_channels_and_a_cap_that_is_noisy_all_over_are_left_alone(cap):
    cap[5 * SFREQ : 10 * SFREQ] += noise(5 * SFREQ, 19, 200)
    np.testing.assert_array_equal(cleaned(cap, repair=True), cleaned(cap))


@pytest.mark.parametrize("fault", ["flat", "missing", "noisy"])
def test_a_channel_that_goes_bad_is_replaced_flagged_and_given_back(cap, fault):
    denoiser, pieces, flags = Denoiser(SFREQ, LABELS, model=None, repair=True), [], []
    for rows in np.split(spoilt(cap, fault), 20):
        pieces.append(denoiser.process(rows))
        denoiser.catch_up()
        flags.append((denoiser.repaired, denoiser.faults[CZ]))
    assert flags[4] == flags[17] == ([], "")
    assert flags[9] == (["Cz"], "" if fault == "noisy" else fault)

    output, truth = np.vstack(pieces), cleaned(cap)
    during, after = slice(8 * SFREQ, 14 * SFREQ), slice(19 * SFREQ, None)
    np.testing.assert_allclose(output[during], cleaned(cap, bads=["Cz"], repair=True)[during])
    np.testing.assert_allclose(output[after], truth[after], atol=0.5)
    np.testing.assert_array_equal(np.delete(output, CZ, 1), np.delete(truth, CZ, 1))


@pytest.mark.parametrize("reference", [None, "average"])
@pytest.mark.parametrize("fault", ["flat", "missing"])
def test_neither_that_channel_nor_a_repaired_neighbour_clicks(cap, fault, reference):
    def largest_steps(rows):
        output = cleaned(rows, band=(1, 8), bads=["C3"], repair=True, reference=reference)
        return np.abs(np.diff(output, axis=0)).max(axis=0)

    assert (largest_steps(spoilt(cap, fault)) < 1.2 * largest_steps(cap)).all()


@pytest.mark.parametrize("model", [None, "default"])
def test_repair_is_causal_and_does_not_depend_on_the_chunks(cap, model):
    rows, settings = spoilt(cap, "noisy"), {"model": model, "repair": True, "zscore": True}
    whole = cleaned(rows, **settings)
    np.testing.assert_array_equal(cleaned(rows, sizes=[1, 0, 37, 600], **settings), whole)
    np.testing.assert_array_equal(cleaned(rows[:2000], **settings)[:1980], whole[:1980])
