"""The benchmark's figures in words. The table is Markdown, ready to be pasted."""

import math
from collections.abc import Sequence
from itertools import pairwise

from rtdenoise.latency.figures import MAX_BYPASSED_SHARE, Figures

_PARTS = {
    "transport_in": "Transport from the source",
    "look_ahead": "Waiting for look-ahead",
    "burst_wait": "Waiting further, for the next chunk",
    "computing": "Computing",
    "transport_out": "Transport to the client",
}
_BAR_WIDTH = 40


def report(figures: Figures) -> str:
    rows = [("Push to receipt", figures["latency_ms"])]
    for name, part in figures["parts_ms"].items():
        rows.append((_PARTS.get(name) or f"- {name.partition('/')[2]}", part))
    paragraphs = [
        "{n_channels} channels at {sfreq:g} Hz in chunks of {chunk}, {n_timed:,} samples timed "
        "({computer}).\nStages: ".format(**figures)
        + ("; ".join(figures["stages"]) or "none"),
        table(
            ["Latency in ms", "p50", "p99", "max"],
            [[name, *(f"{ms:.3f}" for ms in part.values())] for name, part in rows],
        ),
        "Besides, the filters' group delay: {group_delay_ms:.1f} ms\n"
        "Samples: {n_sent:,} sent, {n_lost:,} lost, {n_misordered:,} repeated or out of order\n"
        "Deadline misses: {n_deadline_misses}, with {n_bypassed:,} samples bypassing the model\n"
        "Denoiser process: {cpu_percent:.1f}% of a core, {memory_mb:.0f} MB".format(**figures),
        _histogram(**figures["histogram"]),
    ]
    if rhythm := figures.get("rhythm_delay_ms"):
        paragraphs.append(
            "A 10 Hz rhythm arrives {envelope:.1f} ms late by its envelope and {phase:.1f} ms by "
            "its phase, filters and latency together.".format(**rhythm)
        )
    if check := figures.get("check"):
        paragraphs.append(
            "Check of the measure: with {injected_ms:g} ms injected, "
            "latency rose by {measured_ms:.2f} ms.".format(**check)
        )
    return "\n\n".join([*paragraphs, verdict(figures)])


def verdict(figures: Figures) -> str:
    budget_ms, p99_ms = figures["budget_ms"], figures["judged_p99_ms"]
    p99 = f"p99 from push to receipt is {p99_ms:.1f} ms"
    if figures["latency_ms"]["p99"] - p99_ms >= 0.05:
        p99 += " without the wait that the source's chunks impose"
    if figures["budget_holds"]:
        return f"The {budget_ms:g} ms budget holds: {p99}, and no sample was lost."
    faults = [p99] if p99_ms > budget_ms else []
    if n_wrong := figures["n_lost"] + figures["n_misordered"]:
        faults.append(f"{n_wrong:,} samples were lost, repeated or out of order")
    if (share := figures["n_bypassed"] / figures["n_sent"]) > MAX_BYPASSED_SHARE:
        faults.append(f"the model was late and left out of {share:.0%} of the samples")
    return (
        f"The {budget_ms:g} ms budget does NOT hold: {'; '.join(faults)}. "
        "Close other programs, raise --budget-ms, or clean fewer channels."
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]], n_left: int = 1) -> str:
    """Markdown that also lines up in a terminal. Columns after the first `n_left` align right."""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * (width - 1) + "-:"[i >= n_left] for i, width in enumerate(widths)]
    lines = (
        [cell.ljust(widths[i]) if i < n_left else cell.rjust(widths[i]) for i, cell in enumerate(r)]
        for r in (header, rule, *rows)
    )
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _histogram(edges_ms: list[float], counts: list[int]) -> str:
    lines = ["Samples by latency; the last bin is the slowest 1%:"]
    for (low, high), count in zip(pairwise(edges_ms), counts, strict=True):
        bar = "#" * math.ceil(_BAR_WIDTH * count / max(counts))
        lines.append(f"{low:8.2f} to {high:7.2f} ms {count:9,} {bar}".rstrip())
    return "\n".join(lines)
