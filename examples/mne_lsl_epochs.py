"""An MNE-LSL client that averages epochs of the cleaned stream. Start `rtdenoise run` first.

python examples/mne_lsl_epochs.py NAME-clean [--trigger TRIGGER] [--code 1] [--epochs 20]
"""

import argparse
import time

import numpy as np
from mne_lsl.lsl import StreamInlet, resolve_streams
from mne_lsl.stream import StreamLSL

parser = argparse.ArgumentParser()
parser.add_argument("stream", help="the cleaned stream's name")
parser.add_argument("--trigger", default="TRIGGER", help="without it, marker streams are read")
parser.add_argument("--code", help="the trigger code or the marker to average; by default all")
parser.add_argument("--epochs", type=int, default=20)
options = parser.parse_args()

stream = StreamLSL(5, name=options.stream).connect(0.02, processing_flags=["clocksync"], timeout=60)
has_trigger, tasks = options.trigger in stream.ch_names, []
for found in [] if has_trigger else resolve_streams(2):
    if found.stype == "Markers" and not found.source_id.startswith("rtdenoise:"):  # not our events
        tasks.append(StreamInlet(found, processing_flags=["clocksync"]))
if not (has_trigger or tasks):
    stream.disconnect()
    parser.error(f"no channel {options.trigger}, and no markers. Give --trigger or start the task.")

times, onsets, epochs = np.arange(-0.2, 0.5, 1 / stream.info["sfreq"]), set(), {}
while len(epochs) < options.epochs:
    time.sleep(0.1)
    events = [(at, str(row[0])) for t in tasks for row, at in zip(*t.pull_chunk(), strict=True)]
    if has_trigger:  # rtdenoise passes it through untouched, in step with the EEG
        (line,), stamps = stream.get_data(picks=[options.trigger])
        events = [(stamps[n], f"{line[n]:g}") for n in 1 + np.flatnonzero(np.diff(line)) if line[n]]
    onsets |= {at for at, code in events if options.code in (None, code)}
    eeg, stamps = stream.get_data(picks="eeg")
    for at in onsets - epochs.keys():
        first = np.searchsorted(stamps, at + times[0])
        if first and stamps[first - 1] and first + len(times) <= len(stamps):  # all is buffered
            epochs[at] = eeg[:, first : first + len(times)]

evoked = np.mean(list(epochs.values()), axis=0)  # (channels, samples), in the stream's unit
channel, sample = np.unravel_index(np.abs(evoked).argmax(), evoked.shape)
label = stream.pick("eeg").ch_names[channel]
print(f"Peak at {label}: {evoked[channel, sample]:.1f} uV after {times[sample]:.3f} s")
stream.disconnect()
