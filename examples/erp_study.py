"""An ERP study, from a file to an average for each marker.

python examples/erp_study.py oddball.xdf --channels Cz Pz --out oddball-ave.fif
Without a file, it plants a wave of 20 uV at 0.3 s in the demo's simulated EEG.
"""

import argparse
from pathlib import Path

import mne
import numpy as np

import rtdenoise

DEMO = Path(__file__).parents[1] / "replay_data" / "simulated_eeg.edf"

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="any recording with markers")
parser.add_argument("--channels", nargs="+", help="those that you analyse  [Pz, or else all]")
parser.add_argument("--out", help="where to save the averages, ending in -ave.fif")
options = parser.parse_args()
mne.set_log_level("error")

raw = rtdenoise.read_recording(options.file or DEMO).to_mne()
if not options.file:
    onsets_s = np.arange(2, 58, 1.13)
    wave = np.exp(-(((raw.times[:, None] - onsets_s - 0.3) / 0.08) ** 2)).sum(axis=1)
    raw.apply_function(lambda volts: volts + 20e-6 * wave, picks=["Cz", "P3", "Pz", "P4"])
    raw.set_annotations(mne.Annotations(onsets_s, 0, "target"))

cleaned = rtdenoise.clean_raw(raw, band=(0.1, 30), annotate=True)  # as `--preset erp`
cleaned.drop_channels(cleaned.info["bads"])
# Picking drops the annotations of all other channels, so a blink at Fp1 costs no trial at Pz.
cleaned.pick(options.channels or ("Pz" if "Pz" in cleaned.ch_names else "eeg"))
events, codes = mne.events_from_annotations(cleaned)
if not len(events):
    parser.error("the recording has no markers")
epochs = mne.Epochs(cleaned, events, codes, -0.2, 0.8, event_repeated="drop", on_missing="ignore")
epochs.drop_bad()
averages = []
for marker, code in codes.items():
    trials = epochs[epochs.events[:, 2] == code]
    print(f"{marker}: {len(trials)} of {np.sum(events[:, 2] == code)} trials kept")
    if len(trials):
        averages.append(trials.average())
        label, seconds, volts = averages[-1].get_peak(tmin=0, return_amplitude=True)
        print(f"  peak at {label}: {1e6 * volts:.1f} uV after {seconds:.2f} s")
if options.out:
    mne.write_evokeds(options.out, averages)
