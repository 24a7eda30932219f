import json
import threading

import numpy as np
import pytest

from rtdenoise.electrodes.check import ElectrodeCheck
from tests.electrodes.conftest import LABELS, SFREQ
from tests.live.rig import Headset, even_stamps
from tests.signals import blinks, noise, tone

N = 20 * SFREQ
HISS = noise(N, 1, 1.0, seed=1)[:, 0]
FAULTS = [
    ("missing", lambda own: np.where(np.arange(N) % 2, np.nan, own)),
    ("missing", lambda own: np.inf),
    ("flat", lambda own: 0),
    ("flat", lambda own: own / 20),
    ("railed", lambda own: 187_500),
    ("railed", lambda own: (200 * own).clip(-1000, 1000)),
    ("noisy", lambda own: own + 100 * HISS),
    ("hum", lambda own: own + tone(50, SFREQ, 20, 100)[:, 0]),
    ("hum", lambda own: own + tone(60.2, SFREQ, 20, 3000)[:, 0]),
]


def checked(rows):
    check = ElectrodeCheck(SFREQ, ["eeg"] * rows.shape[1])
    check.feed(rows)
    return check


@pytest.mark.parametrize("n_channels", [1, 2, 4, 19])
@pytest.mark.parametrize(("verdict", "spoil"), FAULTS)
def test_a_fault_is_named_and_blames_no_other_electrode(cap, n_channels, verdict, spoil):
    rows = cap[:, :n_channels] + 300
    rows[:, -1] = spoil(cap[:, n_channels - 1])
    check = checked(rows)
    assert check.overall == check.current == ["good"] * (n_channels - 1) + [verdict]


@pytest.mark.parametrize("n_channels", [2, 4, 19])
def test_a_bridge_names_the_electrode_that_is_copied(cap, n_channels):
    rows = cap[:, :n_channels]
    rows[:, -1] = rows[:, 0] + 0.3 * HISS + 50
    check = checked(rows)
    assert check.overall == ["good"] * (n_channels - 1) + ["bridged"]
    assert check.partners == {n_channels - 1: 0}


def test_in_a_full_cap_an_electrode_must_resemble_another(cap):
    cap[:, 3] = 3 * cap[::-1, 3]
    cap[:, 9] += 10 * np.cumsum(HISS)  # The wander of a loose electrode.
    assert [c for c, verdict in enumerate(checked(cap).overall) if verdict != "good"] == [3, 9]


@pytest.mark.parametrize("picks", [[0], [17], [0, 17], [0, 9, 14, 17], range(19)])
def test_unbroken_blinks_and_strong_alpha_make_no_electrode_bad(cap, picks):
    cap[:, :7] += blinks(N, SFREQ, every_s=0.5, size_uv=500) * [1, 1, 0.4, 0.3, 0.3, 0.3, 0.4]
    cap[:, 17:] += np.hstack([tone(9.3, SFREQ, 20, 100), tone(11, SFREQ, 20, 100)])
    assert not checked(cap[:, picks]).shares.any()


def test_the_current_verdict_follows_the_electrode_but_not_a_short_burst(cap):
    for start_s, stop_s in [(2, 3), (7, 11)]:
        cap[start_s * SFREQ : stop_s * SFREQ, 5] += 200 * HISS[: (stop_s - start_s) * SFREQ]
    check, bad_at_s = ElectrodeCheck(SFREQ, ["eeg"] * 19), []
    for second, rows in enumerate(np.split(cap, 20), 1):
        for piece in np.split(rows, [0, 1, 100]):
            check.feed(piece)
        bad_at_s += [second] * (check.current[5] == "noisy")
    assert bad_at_s == [9, 10, 11, 12, 13]
    assert (check.overall[5], check.shares[5]) == ("good", 0.25)


def test_the_command_on_a_file(command, cap, tmp_path):
    path, out = tmp_path / "cap.csv", tmp_path / "verdicts.json"
    cap[N // 2 :, 7] = 0
    columns = np.column_stack([cap, 0 * HISS, 0 * HISS])
    header = ",".join([*LABELS, "VEOG", "Trigger"])
    np.savetxt(path, columns, "%.2f", ",", header=header, comments="")
    status, shown, _ = command("check", path, "--sfreq", SFREQ, "--json", out)
    assert status == 0
    assert "flat: T7 (50% of the time), VEOG\n" in shown
    assert "--bads T7,VEOG" in shown.replace('"', "")
    expected = dict.fromkeys(LABELS, "good") | {"T7": "flat", "VEOG": "flat"}
    assert json.loads(out.read_text())["channels"] == expected

    for flags, message in [(["--json", out], "--overwrite"), (["--duration", 0.5], "too little")]:
        status, _, error = command("check", path, "--sfreq", SFREQ, *flags)
        assert status == 1
        assert message in error


def test_the_command_on_an_unlabelled_stream_in_volts(command, cap):
    rows = cap[:, :3] * 1e-6 * [1, 0, 1]
    with Headset(3) as headset:
        sender = threading.Thread(target=headset.push, args=[rows, even_stamps(N), 250])
        sender.start()
        status, shown, error = command("check", "--source", headset.uid, "--unit", "V")
        sender.join()
    assert status == 0, error
    assert "good: Ch1, Ch3\nflat: Ch2\n" in shown


def test_a_really_dead_electrode_is_found(command, shared_data):
    _, shown, _ = command("check", shared_data / "train" / "eegmmidb-more" / "S079_R08.edf")
    assert "flat: Fp1" in shown


def test_on_real_caps_spoilt_electrodes_are_named_and_few_others(shared_data):
    others = []
    for path in (shared_data / "raw-cases").glob("cap64-*.npz"):
        case = np.load(path)
        rows, check = (
            case["counts"] * case["step_uv"],
            ElectrodeCheck(case["sfreq"].item(), ["eeg"] * 64),
        )
        rows[:, 10] = 0
        rows[:, 50] += noise(len(rows), 1, 50)[:, 0]
        check.feed(rows)
        assert (check.overall[10], check.overall[50]) == ("flat", "noisy")
        others += np.delete(check.overall, [10, 50]).tolist()
    # Gel really bridges some of these caps, as MNE's compute_bridged_electrodes confirms.
    assert others.count("good") + others.count("bridged") >= 0.95 * len(others) > 0
