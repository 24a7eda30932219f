"""From trials of our session to the figures that `rtdenoise bench` reports."""

import math
import os
import platform
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.latency.probe import Inside, clean
from rtdenoise.latency.trial import Trial, run_trial
from rtdenoise.latency.workload import Workload

FORMAT_VERSION = 1
MAX_BYPASSED_SHARE = 0.01
"""As the budget is judged at p99, the model may be left out of as many samples as that ignores."""
_N_BINS = 16

Figures = dict[str, Any]


def measure(
    settings: Settings,
    workload: Workload,
    duration_s: float,
    inject_ms: float = 0.0,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Figures:
    """Run the benchmark; with `inject_ms`, again with that delay added. The result suits JSON."""
    if not math.isfinite(duration_s + inject_ms):
        raise InputError("A benchmark must end. Give --duration and --inject-ms finite numbers.")
    settings = replace(settings, sfreq=None, unit=None)  # our source declares both truthfully
    delays_ms = [0.0, inject_ms] if inject_ms else [0.0]

    def trial(number: int) -> Trial:
        return run_trial(
            workload,
            duration_s,
            clean,
            settings,
            True,
            delays_ms[number],
            on_progress=lambda share: on_progress((number + share) / len(delays_ms)),
        )

    figures = figures_of(plain := trial(0), settings.budget_ms)
    if inject_ms:
        delayed = trial(1)
        both = plain.timed(plain.notes.delay) & delayed.timed()
        # Sample by sample, as a sample's wait for look-ahead is the same in both runs.
        rise_ms = np.median((delayed.latency_ms - plain.latency_ms)[both])
        figures["check"] = {"injected_ms": inject_ms, "measured_ms": float(rise_ms)}
    return figures


def figures_of(trial: Trial, budget_ms: float) -> Figures:
    inside: Inside = trial.notes
    timed = trial.timed(inside.delay)
    if not timed.any():
        raise InputError(
            "No sample could be timed. Raise --duration, and check that the LSL configuration "
            "does not set ForceDefaultTimestamps."
        )
    latency_ms = trial.latency_ms[timed]
    parts_ms = {name: 1000 * part_s[timed] for name, part_s in _parts_s(trial).items()}
    judged_ms = float(np.percentile(latency_ms - parts_ms.get("burst_wait", 0), 99))
    n_sent = len(trial.pushed_s)
    return {
        "format_version": FORMAT_VERSION,
        "version": version("rtdenoise"),
        "computer": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        **asdict(trial.workload),
        "stages": inside.stages,
        "budget_ms": budget_ms,
        "budget_holds": judged_ms <= budget_ms
        and not (trial.n_lost or trial.n_misordered)
        and inside.n_bypassed <= MAX_BYPASSED_SHARE * n_sent,
        "judged_p99_ms": judged_ms,
        "latency_ms": spread(latency_ms),
        "parts_ms": {name: spread(part_ms) for name, part_ms in parts_ms.items()},
        "group_delay_ms": inside.group_delay_ms,
        "rhythm_delay_ms": trial.rhythm_delay_ms(inside.delay),
        "n_sent": n_sent,
        "n_timed": len(latency_ms),
        "n_lost": trial.n_lost,
        "n_misordered": trial.n_misordered,
        "n_deadline_misses": inside.n_misses,
        "n_bypassed": inside.n_bypassed,
        "cpu_percent": 100 * trial.cpu_share,
        "memory_mb": trial.memory_mb,
        "histogram": _histogram(latency_ms),
    }


def spread(values: np.ndarray) -> dict[str, float]:
    p50, p99, largest = np.percentile(values, [50, 99, 100]).tolist()
    return {"p50": p50, "p99": p99, "max": largest}


def _parts_s(trial: Trial) -> dict[str, np.ndarray]:
    """Each sample's latency, split. A name with a slash is a part of the one before the slash."""
    inside: Inside = trial.notes
    if len(inside.times_s.get("published", ())) != len(trial.pushed_s):
        return {}  # with samples lost on the way in, its rows are not ours
    arrived, ready, published = (inside.times_s[key] for key in ("arrived", "ready", "published"))
    # The source's share of the wait is told from its own schedule, so that no hold-up in the
    # denoiser can pass for a burst and be excused.
    workload, rows = trial.workload, np.arange(len(arrived))
    chunks_waited = (rows + inside.delay) // workload.chunk - rows // workload.chunk
    excess_s = (chunks_waited * workload.chunk - inside.delay) / workload.sfreq
    waited_s = ready - arrived
    burst_wait_s = np.minimum(waited_s - inside.delay / workload.sfreq, excess_s).clip(0)
    return {
        "transport_in": arrived - trial.pushed_s,
        "look_ahead": waited_s - burst_wait_s,
        "burst_wait": burst_wait_s,
        "computing": published - ready,
        **{f"computing/{name}": stage_s for name, stage_s in inside.stages_s.items()},
        "computing/rest": published - ready - sum(inside.stages_s.values()),
        "transport_out": trial.received_s - published,
    }


def _histogram(latency_ms: np.ndarray) -> dict[str, list[float]]:
    """Even bins up to p99, and one for the tail, which would otherwise squeeze them into one."""
    p99_ms = float(np.percentile(latency_ms, 99))
    edges_ms = [*np.linspace(latency_ms.min(), p99_ms, _N_BINS).tolist(), float(latency_ms.max())]
    return {"edges_ms": edges_ms, "counts": np.histogram(latency_ms, edges_ms)[0].tolist()}
