"""An MNE-LSL client that averages epochs of the cleaned stream. Start `rtdenoise run` first.

python examples/mne_lsl_epochs.py NAME-clean --trigger TRIGGER --code 1 [--epochs 20]
"""

import argparse
import time

import numpy as np
from mne_lsl.stream import EpochsStream, StreamLSL

parser = argparse.ArgumentParser()
parser.add_argument("stream", help="the cleaned stream's name")
parser.add_argument("--trigger", default="TRIGGER", help="the label of the trigger channel")
parser.add_argument("--code", type=int, default=1, help="the trigger code to average")
parser.add_argument("--epochs", type=int, default=20)
options = parser.parse_args()

stream = StreamLSL(bufsize=5, name=options.stream).connect(timeout=60)
# rtdenoise passes a trigger channel through untouched, in step with the EEG.
stream.set_channel_types({options.trigger: "stim"}, on_unit_change="ignore")
epochs = EpochsStream(
    stream, options.epochs, options.code, options.trigger, tmin=-0.2, tmax=0.5, picks="eeg"
).connect()
while epochs.n_new_epochs < options.epochs:
    time.sleep(0.1)

evoked = epochs.get_data().mean(axis=0)  # (channels, samples), in the stream's unit
channel, sample = np.unravel_index(np.abs(evoked).argmax(), evoked.shape)
label, size_uv = epochs.info["ch_names"][channel], evoked[channel, sample]
print(f"Peak at {label}: {size_uv:.1f} uV after {epochs.times[sample]:.3f} s")
epochs.disconnect()
stream.disconnect()
