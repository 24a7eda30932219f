"""The streams of one board: its EEG, its markers, and its other sensors."""

import socket
from typing import Any

import numpy as np

from rtdenoise.live.boards.device import Device
from rtdenoise.lsl.header import Channel, Header, describe
from rtdenoise.lsl.outlet import Outlet
from rtdenoise.montage.channels import default_labels
from rtdenoise.montage.events import marker_text


class BoardOutlets:
    def __init__(self, device: Device) -> None:
        layout = device.layout
        self._eeg_rows, self._marker_row = layout["eeg_channels"], layout["marker_channel"]
        self._trigger_row, self._trigger = device.trigger_row, 0.0
        sensors = _sensor_labels(layout)
        self._sensor_rows = list(sensors)

        def outlet(suffix: str, content: str, channels: list[Channel]) -> Outlet:
            is_text = content == "Markers"
            header = Header(
                layout["name"] + suffix,
                content,
                len(channels),
                0 if is_text else layout["sampling_rate"],
                "string" if is_text else "double64",
                f"brainflow:{device.name}{suffix}:{device.port}@{socket.gethostname()}",
                desc=describe(channels, {"board": device.name}),
            )
            return Outlet(header)

        self._markers = outlet("-markers", "Markers", [Channel("Marker")])
        self._sensors = outlet("-aux", "AUX", [Channel(name, "Misc") for name in sensors.values()])
        self._eeg = outlet("", "EEG", [Channel(name, "EEG", "microvolts") for name in _eeg(layout)])
        self.header = self._eeg.header

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        """Publish (samples, BrainFlow's rows)."""
        self._eeg.push(np.ascontiguousarray(samples[:, self._eeg_rows]), stamps)
        self._sensors.push(np.ascontiguousarray(samples[:, self._sensor_rows]), stamps)
        self._push_markers(samples[:, self._marker_row], stamps)
        if self._trigger_row is not None:
            held = samples[:, self._trigger_row]  # a trigger line keeps its code for a while
            self._push_markers(held * (np.diff(held, prepend=self._trigger) != 0), stamps)
            self._trigger = held[-1]

    def close(self) -> None:
        for outlet in (self._eeg, self._sensors, self._markers):
            outlet.close()

    def _push_markers(self, codes: np.ndarray, stamps: np.ndarray) -> None:
        if len(marked := np.flatnonzero(codes)):
            self._markers.push([[marker_text([code])] for code in codes[marked]], stamps[marked])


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
    taken = {*layout["eeg_channels"], layout["marker_channel"]}
    return {row: labels[row] for row in sorted(labels.keys() - taken)}
