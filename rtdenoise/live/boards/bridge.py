"""Carrying a board's samples to LSL, through any number of lost connections."""

import logging
import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.live.boards.device import EEG_PRESET, Device, Unreachable
from rtdenoise.live.boards.outlets import BoardOutlets
from rtdenoise.live.boards.packet_counter import PacketCounter
from rtdenoise.live.boards.sample_clock import SampleClock
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import local_clock
from rtdenoise.lsl.outlet import Tap

log = logging.getLogger(__name__)

SILENCE_S = 5.0
"""BrainFlow does not report a lost link, so a board that is silent for this long is reopened."""
RETRY_S = 2.0
_POLL_S = 0.004
_BURST_S = 0.05
"""How long a link takes to hand over what it has held up."""
_WAKE_S = 0.1  # Windows delivers Ctrl-C only between waits.
_NOT_EEG = (
    "Its channels are test tones with noise, each faster and larger than the last, so most are "
    "rightly judged noisy. For realistic EEG without a headset, try `rtdenoise demo`."
)


@contextmanager
def publish_board(
    name: str, port: str | None = None, wait_s: float = math.inf, sensor_tap: Tap | None = None
) -> Iterator[Header]:
    """Publish a board while the block runs, and yield the header of its EEG stream.

    Entering waits up to `wait_s` for the first samples. `Device` explains `name` and `port`.
    `sensor_tap` is shown what the other sensors' streams carry, in the board's thread.
    """
    bridge = _Bridge(Device(name, os.fspath(port or "")), sensor_tap)
    try:
        bridge.wait_for_samples(wait_s)
        yield bridge.outlets.header
    finally:
        bridge.close()


class _Bridge:
    def __init__(self, device: Device, sensor_tap: Tap | None) -> None:
        self.outlets = BoardOutlets(device, sensor_tap)
        self._n_losses = self._n_lost = 0
        self._device = device
        self._has_sent, self._stop = threading.Event(), threading.Event()
        self._problem: Exception | None = None
        """Why no samples are coming, once that has been said."""
        self._thread = threading.Thread(target=self._keep_connected, daemon=True)
        log.info("Connecting to %s.", device)
        if device.is_synthetic:
            log.info("%s", _NOT_EEG)
        self._thread.start()

    def wait_for_samples(self, wait_s: float) -> None:
        give_up_at = time.monotonic() + wait_s
        while not self._has_sent.wait(_WAKE_S):
            if isinstance(self._problem, InputError):
                raise self._problem
            if time.monotonic() > give_up_at:
                raise InputError(
                    f"Got no samples from {self._device} in {wait_s:g} s. "
                    f"{self._problem or self._device.advice} Give it longer with --wait."
                )

    def close(self) -> None:
        """Waits for BrainFlow: a board that is not released goes on sending, and stays taken."""
        self._stop.set()
        self._thread.join(1.0)
        if self._thread.is_alive():
            log.info("Waiting for BrainFlow to let go of %s.", self._device)
        while self._thread.is_alive():
            self._thread.join(_WAKE_S)
        self.outlets.close()
        if self._n_losses > 1:
            log.warning(
                "The counter of %s showed %d losses, of %d samples in all.",
                *(self._device, self._n_losses, self._n_lost),
            )

    def _keep_connected(self) -> None:
        while not self._stop.is_set():
            try:
                self._device.open()
                self._carry_samples()
            except (Unreachable, InputError) as problem:
                self._report(problem)
            finally:
                self._device.close()
            self._stop.wait(RETRY_S)

    def _carry_samples(self) -> None:
        device, now = self._device, local_clock
        clocks = {
            preset: SampleClock(each["sampling_rate"]) for preset, each in device.layouts.items()
        }
        clock, heard_at = clocks.pop(EEG_PRESET), now()
        counter = PacketCounter(device.family.counter_modulus)
        while not self._stop.wait(_POLL_S):
            for preset, its_clock in clocks.items():
                if len(samples := device.read(preset)):
                    self.outlets.push_sensors(
                        preset, samples, its_clock.stamps(len(samples), now())
                    )
            samples = device.read()
            if not len(samples):
                if now() - heard_at > SILENCE_S:
                    raise Unreachable(f"It has sent nothing for {SILENCE_S:g} s. {device.advice}")
                continue
            n_lost = self._lost_before(samples, counter)
            # Or is the rest of a burst on its way?
            if clock.is_overdue(len(samples) + n_lost.sum(), now()):
                self._stop.wait(_BURST_S)
                rest = device.read()
                samples = np.concatenate([samples, rest])
                n_lost = np.append(n_lost, self._lost_before(rest, counter))
            heard_at = now()
            if not clock.had_time_for(len(samples) + n_lost.sum(), heard_at):
                n_lost[:] = 0  # The counter was reset.
            self._note(n_lost)
            places = np.cumsum(1 + n_lost)
            self.outlets.push(samples, clock.stamps(places[-1], heard_at)[places - 1])
            if self._problem:
                self._problem = None
                log.info("Connected to %s.", device)
            self._has_sent.set()

    def _lost_before(self, samples: np.ndarray, counter: PacketCounter) -> np.ndarray:
        if not (len(samples) and self._device.family.counts_eeg):
            return np.zeros(len(samples), int)
        return counter.lost_before(samples[:, self._device.layout["package_num_channel"]])

    def _note(self, n_lost: np.ndarray) -> None:
        if n_lost.any() and not self._n_losses:
            log.warning(
                "%d sample(s) from %s were lost on the way, and the stamps jump at each such loss. "
                "Bring it nearer to its receiver, and away from other radios.",
                *(n_lost.sum(), self._device),
            )
        self._n_losses += int(np.count_nonzero(n_lost))
        self._n_lost += n_lost.sum()

    def _report(self, problem: Exception) -> None:
        """Once for each outage. What no retry can mend at the start is the caller's to raise."""
        is_news, self._problem = self._problem is None, problem
        if not is_news:
            return
        if self._has_sent.is_set():
            log.warning("Lost %s, and trying again. %s", self._device, problem)
            if not self._device.port:
                log.warning("Without --port, any such board in range may take its place.")
        elif isinstance(problem, Unreachable):
            log.warning("Cannot read %s yet, and trying again. %s", self._device, problem)
