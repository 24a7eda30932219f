"""Turns a file from `rtdenoise run --record` into MNE Epochs of the stream that it published.

python examples/session_to_epochs.py session.xdf NAME-clean session-epo.fif
"""

import argparse

import mne

import rtdenoise

parser = argparse.ArgumentParser()
parser.add_argument("session")
parser.add_argument("stream", help="the cleaned stream's name, or the headset's for the raw EEG")
parser.add_argument("out", help="the file to write, ending in -epo.fif")
options = parser.parse_args()

# The Raw has the channel types, positions and bad channels, and each marker as an annotation.
raw = rtdenoise.read_recording(options.session, stream=options.stream).to_mne()
events, event_id = mne.events_from_annotations(raw)
# Epochs that span a break in the recording are dropped. The causal filters delay the waveform
# against the markers by the group delay that `run` prints.
epochs = mne.Epochs(raw, events, event_id, tmin=-0.2, tmax=0.8, event_repeated="drop", preload=True)
epochs.save(options.out)
print(epochs)
