"""Soak test: two `rtdenoise run --record` on two headsets of one name, in a lab where things fail.

    python bench/soak.py [--minutes 60] [--calm-s 60] [--burners N] [--json FILE]

Both headsets restart, have a lead come loose and their cap unplugged; one loses its link; and
marker streams come and go. Trust, events, bands and OSC are on and read. It all happens in a
network namespace of its own, so it needs Linux, `unshare`, `ip` and `nft`.
Exits with 1 if a check fails.
"""

import argparse
import json
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pylsl
import pyxdf
from loopback import loopback
from side_client import ROLES
from soak_lab import LOOSE_COLUMN, NAME, Headset, Sent, enter_own_network, run_tasks
from targets import Target, print_targets

from rtdenoise.latency.workload import Workload

MEMORY_TOLERANCE = 0.05
NOTICED_S, RECOVERED_S = 1.5, 8.0
"""How long bands may take to give NaN when contact is lost, and numbers when it is back.
That takes about 3 s, and a blink just then adds its own hold."""
CHUNK_S = 0.048  # A Muse's bursts.
TASK_LEAD_IN_S = 4.0
"""LSL delivers nothing from before a reader connected, so a task waits before its first marker."""


class Watch:
    """One run, and a plain client of all that it sends."""

    def __init__(self, headset: Headset, folder: Path, children: ExitStack) -> None:
        self.headset, self._path = headset, folder / f"{headset.person}.xdf"
        flags = ["--source", headset.source_id, "--wait", "inf", "--record", str(self._path)]
        self._osc = children.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._osc.bind(("127.0.0.1", 0))
        self._osc.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)  # for a backlog's burst
        flags += ["--bands", "--osc", "{}:{}".format(*self._osc.getsockname())]
        command = [sys.executable, "-m", "rtdenoise", "run", *flags]
        self.run = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        children.callback(self.run.kill)
        self.memory_mb: list[float] = []
        self._numbers: list[np.ndarray] = []
        self._n_foreign = self._n_not_finite = 0
        self._n_read = Counter[str]()

    def _read_osc(self) -> None:
        with suppress(OSError):  # it is closed in the end
            while datagram := self._osc.recv(2**16):
                self._n_read["osc"] += datagram.startswith(b"/rtdenoise/bands/alpha")

    def connect(self) -> None:
        threading.Thread(target=self._read_osc, daemon=True).start()
        self._inlet = self._open(f"{NAME}-clean")
        self._side_inlets = {role: self._open(f"{NAME}-clean-{role}") for role in ROLES}

    def _open(self, name: str) -> pylsl.StreamInlet:
        query = f"name='{name}' and desc/rtdenoise/source/source_id='{self.headset.source_id}'"
        inlet = pylsl.StreamInlet(pylsl.resolve_bypred(query, timeout=300)[0], as_numpy=True)
        inlet.info(10)
        inlet.open_stream(10)
        return inlet

    def read(self) -> None:
        for role, inlet in self._side_inlets.items():
            self._n_read[role] += len(inlet.pull_chunk(0.0, 30_000)[1])
        rows = self._inlet.pull_chunk(0.0, 30_000)[0]
        self._numbers.append(rows[:, -1].astype(int))
        self._n_foreign += int((rows[:, -2] != self.headset.person).sum())
        self._n_not_finite += int((~np.isfinite(rows)).any(axis=1).sum())

    def finish(self, markers: Sent) -> dict:
        self.run.send_signal(signal.SIGINT)
        while self.run.poll() is None:
            self.read()
            time.sleep(0.02)
        summary, numbers = self.run.communicate()[0].strip(), np.concatenate(self._numbers)
        counts = [int(count.replace(",", "")) for count in re.findall(r"\d[\d,]*", summary)]
        streams = pyxdf.load_xdf(self._path, dejitter_timestamps=False)[0]
        raw, cleaned = (
            np.concatenate([s["time_series"] for s in streams if s["info"]["name"] == [name]])
            for name in (NAME, f"{NAME}-clean")
        )
        cues = [s for s in streams if not s["info"]["name"][0].startswith(NAME)]
        recorded = Counter(int(row[0]) for stream in cues for row in stream["time_series"])
        due = np.concatenate([np.array(each, int) for each in self.headset.due])
        missing = np.setdiff1d(due, numbers)
        holes = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
        faults = [f"samples {hole[0]} to {hole[-1]} are missing" for hole in holes] + [
            f"marker {code} of {origin} was recorded {recorded[code]} times"
            for code, origin in markers.items()
            if recorded[code] != 1
        ]
        ours = {s["info"]["name"][0].rpartition("-")[2]: s for s in streams}
        n_recorded = {r: len(ours[r]["time_stamps"]) if r in ours else 0 for r in ROLES}
        settled = self.memory_mb[len(self.memory_mb) // 10 :]
        in_file = np.r_[raw[:, -2], cleaned[:, -2]]
        return {
            "summary": summary,
            "exit_status": self.run.returncode,
            "restarts": self.headset.n_restarts,
            "outages": self.headset.n_outages,
            "sent": self.headset.n_sent,
            "samples": [counts[1], counts[0], len(numbers), len(raw), len(cleaned)],
            "trust": [len(cleaned), self._n_read["trust"], n_recorded["trust"]],
            "events": [self._n_read["events"], n_recorded["events"]],
            "bands": [self._n_read["bands"], self._n_read["osc"], n_recorded["bands"]],
            **contact_losses(self.headset, ours["clean"], ours["bands"]),
            "due": len(due),
            "missing": len(missing),
            "wrong": int((np.diff(numbers) <= 0).sum()) + self._n_not_finite,
            "foreign": self._n_foreign + int((in_file != self.headset.person).sum()),
            "markers": len(markers),
            "marker_streams": len(cues),
            "markers_wrong": sum(recorded[code] != 1 for code in markers),
            "memory_mb": [round(min(settled), 1), round(max(settled), 1)],
            "faults": faults,
        }


def contact_losses(headset: Headset, cleaned: dict, bands: dict) -> dict[str, int]:
    """How many there were, how many gave band powers all the same, and how many never ended."""
    sfreq = float(cleaned["info"]["nominal_srate"][0])
    numbers = np.interp(bands["time_stamps"], cleaned["time_stamps"], cleaned["time_series"][:, -1])
    labels = [each["label"][0] for each in bands["info"]["desc"][0]["channels"][0]["channel"]]
    has_power = np.isfinite(bands["time_series"][:, np.char.startswith(labels, "alpha:")])
    counts = Counter(contact_losses=0, unnoticed=0, unrecovered=0)
    for fault, spans in headset.spoilt.items():
        affected = has_power[:, [LOOSE_COLUMN]] if fault == "loose lead" else has_power
        for span in spans:
            during = (numbers > span.start + NOTICED_S * sfreq) & (numbers < span.stop)
            after = (numbers > span.stop) & (numbers < span.stop + RECOVERED_S * sfreq)
            if numbers[-1] > span.stop + RECOVERED_S * sfreq:
                counts["contact_losses"] += 1
                counts["unnoticed"] += int(affected[during].any())
                counts["unrecovered"] += int(not affected[after].any(axis=0).all())
    return counts


def targets(person: int, result: dict) -> list[Target]:
    least_mb, most_mb = result["memory_mb"]

    def equal(measure: str, counts: list[int], fewest: int = 1) -> tuple[str, str, str, bool]:
        figure = " / ".join(f"{count:,}" for count in counts)
        return measure, "equal", figure, min(counts) == max(counts) >= fewest

    def contact(measure: str, key: str) -> tuple[str, str, str, bool]:
        n_losses, n_wrong = result["contact_losses"], result[key]
        return (
            f"losses of contact {measure}",
            "none",
            f"{n_wrong} of {n_losses}",
            n_losses > 0 == n_wrong,
        )

    rows = [
        equal("samples received, published, read, recorded raw and cleaned", result["samples"]),
        equal("cleaned samples, and their trust read and recorded", result["trust"]),
        equal("events read and recorded", result["events"], fewest=0),
        equal("band powers read, received by OSC and recorded", result["bands"]),
        contact(f"with band powers {NOTICED_S:g} s into them", "unnoticed"),
        contact(f"with none for {RECOVERED_S:g} s after them", "unrecovered"),
        (
            "missing between {restarts} restarts and {outages} outages".format(**result),
            "none",
            "{missing:,} of {due:,}".format(**result),
            not result["missing"],
        ),
        ("repeated, out of order or not finite", "none", str(result["wrong"]), not result["wrong"]),
        ("from the other headset", "none", str(result["foreign"]), not result["foreign"]),
        (
            "markers of {marker_streams} streams lost or repeated".format(**result),
            "none",
            "{markers_wrong} of {markers:,}".format(**result),
            result["markers"] > 0 == result["markers_wrong"],
        ),
        (
            "memory after the first tenth",
            f"within {MEMORY_TOLERANCE:.0%}",
            f"{least_mb} to {most_mb} MB, {most_mb / least_mb - 1:.1%}",
            most_mb / least_mb - 1 <= MEMORY_TOLERANCE,
        ),
        ("exit status after Ctrl-C", "0", str(result["exit_status"]), not result["exit_status"]),
    ]
    return [Target(f"Headset {person}: {measure}", *rest) for measure, *rest in rows]


def soak(options: argparse.Namespace, folder: Path, children: ExitStack) -> list[dict]:
    workload = Workload.of(options.channels, options.sfreq, round(CHUNK_S * options.sfreq))
    markers: Sent = {}
    # Their calm spells differ, so that they are sometimes off together and sometimes alone.
    headsets = [
        Headset(1, workload, options.calm_s, True, markers),
        Headset(2, workload, 1.3 * options.calm_s, False, markers),
    ]
    watches = [Watch(headset, folder, children) for headset in headsets]
    for watch in watches:
        watch.connect()
    for _ in range(options.burners):
        children.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
    time.sleep(TASK_LEAD_IN_S)
    stop = threading.Event()
    tasks = threading.Thread(target=run_tasks, args=(TASK_LEAD_IN_S, stop, markers), daemon=True)
    threads = [tasks, *headsets]
    for thread in threads:
        thread.start()
    for second in range(1, round(60 * options.minutes) + 1):
        time.sleep(1)
        if not all(thread.is_alive() for thread in threads):
            raise SystemExit("A simulated headset or task has failed, so this soak proves nothing.")
        for watch in watches:
            watch.read()
            watch.memory_mb.append(psutil.Process(watch.run.pid).memory_info().rss / 2**20)
        if second % 60 == 0:
            print(f"{second // 60} min:", *(f"{each.memory_mb[-1]:.1f} MB" for each in watches))
    for event in (stop, *(headset.stop for headset in headsets)):
        event.set()
    for thread in threads:
        thread.join()
    time.sleep(1)
    return [watch.finish(markers) for watch in watches]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--calm-s", type=float, default=60, help="between two mishaps")
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--sfreq", type=float, default=250)
    parser.add_argument("--burners", type=int, default=0, help="busy processes")
    parser.add_argument("--json", type=Path)
    options = parser.parse_args()
    enter_own_network()
    sys.stdout.reconfigure(line_buffering=True)
    with loopback(), tempfile.TemporaryDirectory() as folder, ExitStack() as children:
        results = soak(options, Path(folder), children)
    if options.json:
        options.json.write_text(json.dumps(results, indent=1))
    for person, result in enumerate(results, 1):
        for fault in result["faults"]:
            print(f"Headset {person}: {fault}.")
    print(*(result["summary"] for result in results), "", sep="\n")
    return print_targets([t for n, result in enumerate(results, 1) for t in targets(n, result)])


if __name__ == "__main__":
    sys.exit(main())
