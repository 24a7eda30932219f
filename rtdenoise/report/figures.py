"""The page's figures. They use no pyplot, which would load a window toolkit."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from matplotlib import colormaps, style
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from rtdenoise.montage.projection import from_above
from rtdenoise.report.averages import Evoked, MeanBlink
from rtdenoise.report.measures import Excerpt, Measures
from rtdenoise.report.recorded_run import RecordedRun

RAW, BEFORE, AFTER = "#9a9a9a", "#e08a2e", "#14538c"  # Colour-blind readers can tell them apart.
DISTRUSTED = "#d9ceff"
MOST_ROWS = 16
_HEAT = colormaps["YlOrBr"]
_PALE_HEAT = ListedColormap(_HEAT(np.linspace(0, 0.7, 256)))  # Labels stay legible on it.
_WIDTH_IN = 10
_HIGHEST_HZ = 100
_MOST_COLUMNS = 900
_FEWEST_TO_INTERPOLATE = 12
_MOST_NAMED = 70
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A label may hold dollar signs.
    "svg.fonttype": "none",  # The browser has fonts for every script.
    "svg.hashsalt": "rtdenoise",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "lines.linewidth": 1,
}

Arguments = ParamSpec("Arguments")


def _as_data_url(draw: Callable[Arguments, Figure]) -> Callable[Arguments, str]:
    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> str:
        svg = io.BytesIO()
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*args, **kwargs).savefig(svg, format="svg", dpi=160, metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    return drawn


@_as_data_url
def traces(measures: Measures, excerpt: Excerpt, shown: np.ndarray, unit: str) -> Figure:
    """The channels `shown`, from the top down, on one scale for every excerpt."""
    usual = np.sqrt(np.median(measures.powers[1][:, measures.is_usable]))
    spacing = float(f"{max(10 * usual, 1):.1g}")
    figure = Figure((_WIDTH_IN, 1.5 + 0.3 * max(len(shown), 6)))
    axes, levels = figure.subplots(), -spacing * np.arange(len(shown))
    for rows, colour in zip(excerpt.pair, (BEFORE, AFTER), strict=True):
        axes.plot(excerpt.times_s, rows[:, shown] + levels, color=colour, lw=0.7, rasterized=True)
    period_s = excerpt.times_s[1] - excerpt.times_s[0]
    for level, is_trusted in zip(levels, excerpt.is_trusted.T[shown], strict=True):
        edges = np.flatnonzero(np.diff(~is_trusted, prepend=False, append=False)).reshape(-1, 2)
        spans = [(excerpt.times_s[start], (stop - start) * period_s) for start, stop in edges]
        axes.broken_barh(spans, (level - spacing / 2, spacing), color=DISTRUSTED, lw=0)
    axes.set_yticks(levels, [_printable(measures.labels[column]) for column in shown])
    low, high = axes.get_ylim()  # A huge artifact may leave the frame, or all else would be flat.
    limits = max(low, levels[-1] - 4 * spacing), min(high, 4 * spacing)
    axes.set(xlabel="Time (s)", ylim=limits)
    axes.set_title(f"Rows are {spacing:g} {unit} apart", loc="left")
    shading = {} if excerpt.is_trusted[:, shown].all() else {"Distrusted": DISTRUSTED}
    _legend(axes, {"Before": BEFORE, "After": AFTER} | shading)
    return figure


@_as_data_url
def spectra(measures: Measures, unit: str) -> Figure:
    figure = Figure((_WIDTH_IN, 3.2))
    usable = np.flatnonzero(measures.is_usable)
    before, _, removed = measures.powers.mean(1)[:, usable]
    least, most = usable[np.argsort(removed / (before + 1e-12))[[0, -1]]]
    panels = {
        "Mean over channels": usable,
        f"{_printable(measures.labels[most])}, changed most": np.array([most]),
        f"{_printable(measures.labels[least])}, changed least": np.array([least]),
    }
    shown = (measures.hertz > 0) & (measures.hertz <= _HIGHEST_HZ)
    all_axes = figure.subplots(1, 3, sharey=True)
    for axes, (title, columns) in zip(all_axes, panels.items(), strict=True):
        decibels = 10 * np.log10(measures.spectra[:, shown][..., columns].mean(2) + 1e-12)
        for curve, colour, width in zip(decibels, (RAW, BEFORE, AFTER), (1, 2, 1), strict=True):
            axes.plot(measures.hertz[shown], curve, color=colour, lw=width)
        axes.set(title=title, xlabel="Frequency (Hz)", xscale="log")
        ticks = [hertz for hertz in (1, 2, 5, 10, 20, 50, 100) if hertz <= measures.hertz[-1]]
        axes.set_xticks(ticks, map(str, ticks))
        axes.tick_params(which="minor", labelbottom=False)
    low, high = axes.get_ylim()
    all_axes[0].set(ylabel=f"Power (dB re 1 {unit}²/Hz)", ylim=(max(low, high - 70), high))
    _legend(all_axes[0], {"Raw": RAW, "Before": BEFORE, "After": AFTER}, inside=True)
    return figure


@_as_data_url
def trust(measures: Measures, order: np.ndarray) -> Figure:
    """Each channel's trusted share, in `order`."""
    figure = Figure((_WIDTH_IN, 2.3))
    axes, shares = figure.subplots(), measures.trusted_shares[order]
    places, is_roomy = np.arange(len(order)), len(order) <= 24
    axes.bar(places, 100 * shares, color=AFTER)
    axes.bar(places, 100 * (1 - shares), bottom=100 * shares, color=DISTRUSTED)
    for place, share in enumerate(shares if is_roomy else ()):
        colour = "white" if share > 0.1 else "black"
        axes.text(place, 3, percent(share), color=colour, ha="center", size=8)
    named = places[:: -(-len(order) // _MOST_NAMED)]
    names = [_printable(measures.labels[channel]) for channel in order[named]]
    axes.set_xticks(named, names, rotation=0 if is_roomy and max(map(len, names)) < 6 else 90)
    axes.set(ylabel="Samples (%)", ylim=(0, 100), xlim=(-0.6, max(len(order), 8) - 0.4))
    _legend(axes, {"Trusted": AFTER, "Distrusted": DISTRUSTED})
    return figure


@_as_data_url
def blink(blinks: MeanBlink, unit: str) -> Figure:
    titles = "Before, each channel", "After, each channel"
    panels = dict(zip(titles, blinks.mean, strict=True))
    figure, overall = _butterflies(blinks.times_s, panels, "the peak", unit)
    for rows, colour in zip(blinks.mean, (BEFORE, AFTER), strict=True):
        overall.plot(blinks.times_s, np.sqrt(np.mean(rows**2, 1)), color=colour, lw=1.5)
    overall.fill_between(blinks.times_s, blinks.eeg_rms, color="gainsboro", label="EEG alone")
    overall.set(title="RMS over channels", ylim=(0, None))
    overall.legend(loc="upper left", handlelength=1)
    return figure


@_as_data_url
def evoked(measures: Measures, trials: Evoked, site: int, unit: str) -> Figure:
    """The third panel sets apart, at one `site`, what rejection did and what cleaning did."""
    panels = {
        "Before, all trials": trials.mean[0][:, measures.is_usable],
        "After, kept trials": trials.kept_mean[1][:, measures.is_usable],
    }
    figure, axes = _butterflies(trials.times_s, panels, "the marker", unit)
    axes.plot(
        trials.times_s, trials.mean[0, :, site], color=BEFORE, ls="dotted", label="Before, all"
    )
    for rows, colour, name in zip(
        trials.kept_mean, (BEFORE, AFTER), ("Before", "After"), strict=True
    ):
        axes.plot(trials.times_s, rows[:, site], color=colour, lw=1.3, label=f"{name}, kept")
    label = _printable(measures.labels[site])
    axes.set_title(f"{label}, which keeps {trials.n_kept[site]} of {trials.n_epochs}")
    figure.legend(loc="outside right center", handlelength=1.2)
    return figure


@_as_data_url
def scalp(measures: Measures, places: np.ndarray, unit: str) -> Figure:
    """`places` is (channels, 3), with NaN where a position is unknown."""
    figure = Figure((_WIDTH_IN, 4.4))
    before, _, removed = np.sqrt(measures.powers.mean(1))
    percent = 100 * removed / before.clip(1e-6)
    maps = {f"RMS removed ({unit})": removed, "As % of the RMS before": percent}
    points, is_placed = from_above(places), np.isfinite(places).all(1)
    shown = is_placed & measures.is_usable
    radius = max(1.0, np.linalg.norm(points[is_placed], axis=1).max()) + 0.06
    is_dense = shown.sum() >= _FEWEST_TO_INTERPOLATE
    for axes, (title, values) in zip(figure.subplots(1, 2), maps.items(), strict=True):
        norm = Normalize(0, max(values[shown].max(), 1e-3))
        head = axes.add_patch(Circle((0, 0), radius, fill=False, color=RAW))
        axes.plot(radius * np.array([-0.1, 0, 0.1]), radius * np.array([0.995, 1.1, 0.995]), RAW)
        if is_dense:
            field = _interpolated(points[shown], values[shown], radius)
            extent = (-radius, radius, -radius, radius)
            axes.imshow(field, _PALE_HEAT, norm, origin="lower", extent=extent, clip_path=head)
        size, label_gap = (8, 3) if is_dense else (350, 12)
        dots = axes.scatter(
            *points[shown].T, size, values[shown], cmap=_PALE_HEAT, norm=norm, ec="black", lw=0.5
        )
        axes.scatter(*points[is_placed & ~shown].T, 40, "black", marker="x")
        for column in np.flatnonzero(is_placed) if is_placed.sum() <= _MOST_NAMED else ():
            axes.annotate(
                _printable(measures.labels[column]),
                points[column],
                (0, label_gap),
                textcoords="offset points",
                ha="center",
                size=6.5 if is_dense else 9,
            )
        limits = (-1.12 * radius, 1.12 * radius)
        axes.set(title=title, aspect="equal", xlim=limits, ylim=limits)
        axes.set_axis_off()
        figure.colorbar(dots, ax=axes, shrink=0.7)
    return figure


@_as_data_url
def timeline(
    measures: Measures,
    order: np.ndarray,
    events_s: dict[str, np.ndarray],
    gaps_s: np.ndarray,
    unit: str,
) -> Figure:
    """The signal's size, the events if there are kinds, and what each channel in `order` lost."""
    heights = [1.0, *[0.5] * bool(events_s), 1.3]
    figure = Figure((_WIDTH_IN, 0.7 + sum(heights) + 0.15 * min(len(order), MOST_ROWS)))
    top, *middle, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    n_seconds = measures.powers.shape[1]
    starts = np.arange(0, n_seconds, -(-n_seconds // _MOST_COLUMNS))
    powers = np.maximum.reduceat(measures.powers, starts, axis=1)
    edges, per_second, name = np.append(starts, n_seconds), *_time_axis(n_seconds)
    for power, colour in zip(powers, (BEFORE, AFTER), strict=False):
        size = np.sqrt(power[:, measures.is_usable].mean(1))
        top.stairs(size, edges * per_second, baseline=None, color=colour)
    top.set(ylabel=f"RMS ({unit})", ylim=(0, None))
    along_top = top.get_xaxis_transform()
    for axes in middle:
        for row, times_s in enumerate(events_s.values()):
            axes.vlines(
                times_s * per_second, row - 0.35, row + 0.35, "black", lw=0.7, rasterized=True
            )
        axes.set_yticks(range(len(events_s)), events_s)
        axes.set_ylim(len(events_s) - 0.5, -0.5)
    top.vlines(gaps_s * per_second, 0, 1, "crimson", "dashed", transform=along_top)
    _legend(top, {"Before": BEFORE, "After": AFTER})
    removed = np.sqrt(powers[2][:, order].T)
    image = bottom.imshow(
        removed,
        _HEAT,
        PowerNorm(0.6, 0, max(np.percentile(removed, 99.5), 1)),
        aspect="auto",
        interpolation="nearest",
        extent=(0, n_seconds * per_second, len(order) - 0.5, -0.5),
    )
    named = np.arange(0, len(order), -(-len(order) // MOST_ROWS))
    bottom.set_yticks(named, [_printable(measures.labels[column]) for column in order[named]])
    bottom.set(xlabel=name)
    figure.colorbar(image, ax=bottom, label=f"RMS removed ({unit})", pad=0.01)
    return figure


@_as_data_url
def latency(recorded: RecordedRun) -> Figure:
    figure = Figure((_WIDTH_IN, 2.6))
    axes, status = figure.subplots(), recorded.status
    per_second, name = _time_axis(recorded.status_times_s.max())
    times = recorded.status_times_s * per_second
    axes.plot(times, status["latency_ms"], color=AFTER, rasterized=True)
    axes.axhline(recorded.budget_ms, color="black", ls="dashed")
    colours = {"Latency": AFTER, "Budget": "black"}
    for label, colour, is_so in (
        ("Model bypassed", "pink", status["bypass"] > 0),
        ("Model off", "gainsboro", status["model_on"] == 0),
    ):
        if is_so.any():
            along = axes.get_xaxis_transform()
            axes.fill_between(times, 0, 1, is_so, color=colour, transform=along, rasterized=True)
            colours[label] = colour
    axes.set(xlabel=name, ylabel="ms", ylim=(0, 1.1 * max(axes.get_ylim())))
    _legend(axes, colours)
    return figure


def percent(share: float) -> str:
    """Only the whole is 100%."""
    return f"{min(share, 0.99) if share < 1 else share:.0%}"


def _butterflies(
    times_s: np.ndarray, panels: dict[str, np.ndarray], event: str, unit: str
) -> tuple[Figure, Axes]:
    """Every channel before and after, and a third panel that is left to the caller."""
    figure = Figure((_WIDTH_IN, 2.6))
    *butterflies, third = figure.subplots(1, 3)
    butterflies[1].sharey(butterflies[0])
    for axes, (title, rows), colour in zip(
        butterflies, panels.items(), (BEFORE, AFTER), strict=True
    ):
        axes.plot(times_s, rows, color=colour, lw=0.7, alpha=0.7, rasterized=True)
        axes.set_title(title)
    for axes in figure.axes:
        axes.axvline(0, color=RAW, lw=0.7, zorder=0)
        axes.set(xlabel=f"Time from {event} (s)", ylabel=unit, xlim=times_s[[0, -1]])
    return figure, third


def _interpolated(points: np.ndarray, values: np.ndarray, radius: float) -> np.ndarray:
    """An image of the square around the head, which stays within the range of `values`."""
    across = np.linspace(-radius, radius, 100)
    grid = np.column_stack([each.ravel() for each in np.meshgrid(across, across)])
    field = RBFInterpolator(points, values, kernel="linear", smoothing=1e-3)(grid)
    return field.reshape(len(across), -1).clip(values.min(), values.max())


def _time_axis(duration_s: float) -> tuple[float, str]:
    """(the axis' units in a second, its name)"""
    return (1, "Time (s)") if duration_s < 600 else (1 / 60, "Time (min)")


def _legend(axes: Axes, colours: dict[str, str], inside: bool = False) -> None:
    keys = [axes.plot([], color=colour, lw=2)[0] for colour in colours.values()]
    if inside:
        axes.legend(keys, colours, loc="lower left")
    else:
        axes.legend(
            keys,
            colours,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(keys),
            borderaxespad=0,
        )


def _printable(label: str) -> str:
    """Short enough for an axis, and without the control characters that XML forbids."""
    label = "".join(each if each.isprintable() else " " for each in label)
    return label if len(label) <= 16 else label[:15] + "…"
