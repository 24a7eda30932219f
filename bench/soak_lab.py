"""The lab that bench/soak.py stages on plain pylsl: headsets, tasks and a link that fails."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pylsl

from rtdenoise.latency.workload import Workload

NAME = "Muse"
OFF_S = 4.0
OUTAGES_S = (10.0, 1.0)
"""The sender's TCP gives up in the first, and survives the second."""
RECOVERY_S = 12.0
"""What is sent this long after a restart or an outage must arrive."""
CAP_FAULTS = ("loose lead", "unplugged cap")
CAP_FAULT_S = 8.0
LOOSE_COLUMN = 2
RAIL_UV = 187_500.0  # An OpenBCI Cyton's.
TASK_S = 20.0
TASKS = [("Markers", 0, "string"), ("Trigger", 0, "int32"), ("stim", 100, "float32")]
_INSIDE = "RTDENOISE_SOAK_OUTER_NAMESPACE"

Sent = dict[int, str]
"""The markers that must arrive: each one's code, and by whom and when it was sent."""


def enter_own_network() -> None:
    """Start this script again in a network namespace, where outages harm nobody else."""
    if missing := [tool for tool in ("unshare", "ip", "nft") if not shutil.which(tool)]:
        raise SystemExit(
            f"Not found: {', '.join(missing)}. Install util-linux, iproute2, nftables."
        )
    current = str(Path("/proc/self/ns/net").readlink())
    if _INSIDE not in os.environ:
        os.environ[_INSIDE] = current
        as_root = ["--map-root-user"] if os.geteuid() else []
        os.execvp("unshare", ["unshare", "--net", *as_root, sys.executable, *sys.argv])
    if os.environ[_INSIDE] == current:
        raise SystemExit("The soak makes outages only in a network namespace of its own.")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    Path("/proc/sys/net/ipv4/tcp_retries2").write_text("4")  # Windows gives up after 5.


def cut_links(outlets: list[pylsl.StreamOutlet]) -> None:
    """Drop all packets to and from these outlets, and no others."""
    xml = "".join(outlet.get_info().as_xml() for outlet in outlets)
    rules = ""
    for protocol, tag in (("tcp", "v4data_port"), ("udp", "v4service_port")):
        for port in re.findall(rf"<{tag}>(\d+)", xml):
            rules += f"{protocol} sport {port} drop; {protocol} dport {port} drop; "
    table = f"table ip soak {{ chain cut {{ type filter hook input priority 0; {rules}}}; }}"
    script = f"table ip soak\ndelete table ip soak\n{table}\n"
    subprocess.run(["nft", "-f", "-"], input=script, text=True, check=True)


class Headset(threading.Thread):
    """Streams, and now and then restarts, loses its link or loses contact, until `stop` is set.

    Its last two channels say whose it is and number the samples. It has a marker stream too.
    """

    def __init__(
        self, person: int, workload: Workload, calm_s: float, has_outages: bool, markers: Sent
    ) -> None:
        super().__init__(daemon=True)
        self.person, self.source_id = person, f"headset-{person}"
        self.stop = threading.Event()
        self.n_sent = self.n_restarts = self.n_outages = 0
        self.due: list[range] = []
        """The samples that must arrive."""
        self.spoilt: dict[str, list[range]] = {fault: [] for fault in CAP_FAULTS}
        """The samples of each loss of contact. They must arrive too."""
        self._rng = np.random.default_rng(person)
        self._workload, self._calm_s, self._markers = workload, calm_s, markers
        self._mishaps = itertools.cycle([*CAP_FAULTS, "restart", *OUTAGES_S * has_outages])
        self._chunks = workload.chunks(20)
        self._cues = _marker_outlet(f"cues-{person}", *TASKS[0])
        self._outlet = self._open()

    def run(self) -> None:
        while self._send(self._calm_s, is_due=True):
            if (mishap := next(self._mishaps)) in CAP_FAULTS:
                self._send(CAP_FAULT_S, is_due=True, fault=mishap)
                continue
            if mishap == "restart":
                self._outlet = None  # as in a crash, its last samples may never leave
                time.sleep(OFF_S)
                self._outlet, self.n_restarts = self._open(), self.n_restarts + 1
            else:
                cut_links([self._outlet, self._cues])
                self._send(mishap)
                cut_links([])
                self.n_outages += 1
            self._send(RECOVERY_S)

    def _open(self) -> pylsl.StreamOutlet:
        labels, sfreq = [*self._workload.labels, "Subject", "Counter"], self._workload.sfreq
        info = pylsl.StreamInfo(NAME, "EEG", len(labels), sfreq, "double64", self.source_id)
        info.set_channel_labels(labels)
        return pylsl.StreamOutlet(info)

    def _send(self, duration_s: float, is_due: bool = False, fault: str = "") -> bool:
        """Returns False once stopped."""
        chunk, sfreq, first = self._workload.chunk, self._workload.sfreq, self.n_sent
        stamp = cue_at = pylsl.local_clock()
        ends_at = stamp + duration_s
        while stamp < ends_at and not self.stop.is_set():
            stamp += chunk / sfreq
            time.sleep(max(stamp - pylsl.local_clock(), 0))
            signal = self._chunks[self.n_sent // chunk % len(self._chunks)]
            numbers = self.n_sent + np.arange(chunk)
            if fault:
                signal = self._without_contact(signal, numbers / sfreq, fault)
            self._outlet.push_chunk(np.c_[signal, np.full(chunk, self.person), numbers], stamp)
            self.n_sent += chunk
            if stamp > cue_at and stamp < ends_at - 1:
                _send_marker(self._cues, self._markers if is_due else {})
                cue_at += 3
        if is_due:
            self.due.append(range(first, self.n_sent - round(sfreq)))
        if fault:
            self.spoilt[fault].append(range(first, self.n_sent))
        return not self.stop.is_set()

    def _without_contact(self, signal: np.ndarray, seconds: np.ndarray, fault: str) -> np.ndarray:
        """A loose lead hums, hisses and sways. An unplugged cap leaves every input at a rail."""
        if fault == "unplugged cap":
            return np.full_like(signal, RAIL_UV)
        signal, turns = signal.copy(), 2 * np.pi * seconds
        hiss = self._rng.normal(0, 150, len(signal))
        signal[:, LOOSE_COLUMN] = 2000 * np.sin(50 * turns) + 800 * np.sin(1.7 * turns) + hiss
        return signal


def run_tasks(lead_in_s: float, stop: threading.Event, markers: Sent) -> None:
    """One marker stream after another. Each exits 20 ms after its last marker."""
    for number, kind in enumerate(itertools.cycle(TASKS)):
        outlet = _marker_outlet(f"task-{number}", *kind)
        if stop.wait(lead_in_s):
            return
        ends_at = time.monotonic() + TASK_S
        while time.monotonic() < ends_at and not stop.wait(0.5):
            _send_marker(outlet, markers)
        time.sleep(0.02)
        del outlet


_codes = itertools.count(1)


def _marker_outlet(name: str, content: str, sfreq: float, format: str) -> pylsl.StreamOutlet:
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, content, 1, sfreq, format, name))


def _send_marker(outlet: pylsl.StreamOutlet, sent: Sent) -> None:
    sent[code := next(_codes)] = f"{outlet.get_info().name()} at {time.strftime('%T')}"
    outlet.push_sample([str(code) if outlet.channel_format == pylsl.cf_string else code])
