"""A switch that two quick blinks throw. Each throw also goes out as a marker.

python examples/blink_switch.py [--source NAME] [--within 0.7] [--seconds 60]
"""

import argparse
import math

import rtdenoise

parser = argparse.ArgumentParser()
parser.add_argument("--source", help="the EEG stream, if there are several")
parser.add_argument("--within", type=float, default=0.7, help="most seconds between the two blinks")
parser.add_argument("--seconds", type=float, default=60)
options = parser.parse_args()

with rtdenoise.connect(options.source) as stream:
    print("Blink twice to throw the switch. Single blinks, which nobody can help, do nothing.")
    is_on, first_blink, n_rows = False, -math.inf, 0
    while n_rows < options.seconds * stream.sfreq:
        n_rows += len(stream.pull(timeout=1.0)[0])
        for blink in (event for event in stream.events if event.kind == "blink"):
            if blink.stamp - first_blink > options.within:
                first_blink = blink.stamp
                print(f"{blink.row / stream.sfreq:6.2f} s  blink")
            else:
                is_on, first_blink = not is_on, -math.inf
                stream.mark(state := "on" if is_on else "off", blink.stamp)
                print(f"{blink.row / stream.sfreq:6.2f} s  switch {state}")
