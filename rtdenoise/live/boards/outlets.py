"""The streams of one board: its EEG, its markers, and its other sensors."""

import socket
from typing import Any

import numpy as np

from rtdenoise.live.boards.device import EEG_PRESET, Device
from rtdenoise.lsl.header import Channel, Header, describe
from rtdenoise.lsl.outlet import Outlet, Tap
from rtdenoise.montage.channels import default_labels
from rtdenoise.montage.marker_streams import marker_text
from rtdenoise.montage.triggers.live import HeldCodes, TriggerPort

_SUFFIXES = "-aux", "-auxiliary", "-ancillary"  # By preset. The last two are BrainFlow's words.


class BoardOutlets:
    def __init__(self, device: Device, sensor_tap: Tap | None = None) -> None:
        layout, self._sensor_tap = device.layout, sensor_tap
        self._eeg_rows, self._marker_row = layout["eeg_channels"], layout["marker_channel"]
        self._trigger_row = device.trigger_row
        self._trigger = (
            TriggerPort(layout["sampling_rate"]) if device.family.trigger == "port" else HeldCodes()
        )

        def outlet(suffix: str, content: str, sfreq: float, channels: list[Channel]) -> Outlet:
            header = Header(
                layout["name"] + suffix,
                content,
                len(channels),
                sfreq,
                "double64" if sfreq else "string",
                f"brainflow:{device.name}{suffix}:{device.port}@{socket.gethostname()}",
                desc=describe(channels, {"board": device.name}),
            )
            return Outlet(header)

        self._markers = outlet("-markers", "Markers", 0, [Channel("Marker")])
        self._sensors: dict[int, tuple[Outlet, list[int]]] = {}
        for preset, each in device.layouts.items():
            labels = _sensor_labels(each)
            sensors = [Channel(label, "Misc") for label in labels.values()]
            self._sensors[preset] = (
                outlet(_SUFFIXES[preset], "AUX", each["sampling_rate"], sensors),
                list(labels),
            )
        electrodes = [Channel(label, "EEG", device.family.unit) for label in _eeg(layout)]
        self._eeg = outlet("", "EEG", layout["sampling_rate"], electrodes)
        self.header = self._eeg.header

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        """Publish (samples, BrainFlow's rows) of the EEG's preset."""
        self._eeg.push(np.ascontiguousarray(samples[:, self._eeg_rows]), stamps)
        self.push_sensors(EEG_PRESET, samples, stamps)
        marked = np.flatnonzero(samples[:, self._marker_row])
        self._push_markers(samples[marked, self._marker_row], stamps[marked])
        if self._trigger_row is not None:
            self._push_markers(*self._trigger.events(samples[:, self._trigger_row], stamps))

    def push_sensors(self, preset: int, samples: np.ndarray, stamps: np.ndarray) -> None:
        outlet, rows = self._sensors[preset]
        values = np.ascontiguousarray(samples[:, rows])
        outlet.push(values, stamps)
        if self._sensor_tap:
            self._sensor_tap(outlet.header, values, stamps)

    def close(self) -> None:
        for outlet in (self._eeg, self._markers, *(each for each, _ in self._sensors.values())):
            outlet.close()

    def _push_markers(self, codes: np.ndarray, stamps: np.ndarray) -> None:
        if len(codes):
            self._markers.push([[marker_text([code])] for code in codes], stamps)


def _eeg(layout: dict[str, Any]) -> list[str]:
    names, n_channels = layout.get("eeg_names", "").split(","), len(layout["eeg_channels"])
    return names if len(names) == n_channels and all(names) else default_labels(n_channels)


def _sensor_labels(layout: dict[str, Any]) -> dict[int, str]:
    """By row, all but the EEG and the markers: "accel 1", "battery", "timestamp"."""
    labels = {}
    for key, rows in layout.items():
        sensor, _, ending = key.rpartition("_")
        if ending == "channel":
            labels[rows] = sensor
        elif ending == "channels":
            labels |= {row: f"{sensor} {number}" for number, row in enumerate(rows, 1)}
    taken = {*layout.get("eeg_channels", []), layout["marker_channel"]}
    return {row: labels[row] for row in sorted(labels.keys() - taken)}
