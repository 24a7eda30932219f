"""From a recording to its page."""

from collections import Counter
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import jinja2
import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.dsp.events import KINDS
from rtdenoise.electrodes.verdicts import ADVICE
from rtdenoise.errors import InputError
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import positions_of
from rtdenoise.offline.cleaning import Block, open_to_clean
from rtdenoise.recordings.source import Source
from rtdenoise.report import figures
from rtdenoise.report.comparison import clean_afresh
from rtdenoise.report.measures import SPECTRUM_S, Measures
from rtdenoise.report.recorded_run import open_recorded_run

_CHECK_SHARE = 0.2  # of the progress bar
_ERP_SITES = ("pz", "cz", "fz", "oz")
_EXCERPTS = {
    "middle": "The middle of the recording",
    "most removed": "Where most was removed",
    "most left": "Where the cleaned signal is largest",
}


def report_on(
    path: Path,
    settings: Settings,
    stream: str | None = None,
    *,
    clean_again: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> str:
    """The HTML of the report. A recorded run is shown as published, unless `clean_again`."""
    source = open_to_clean(path, settings, stream)
    if source.n_samples < SPECTRUM_S * max(round(source.sfreq), 2):
        raise InputError(f"{path} is too short for a report. Give at least {SPECTRUM_S} s.")
    recorded = None if clean_again else open_recorded_run(path, source, stream)
    comparison = recorded.comparison if recorded else clean_afresh(source, settings, str(path))
    measures = Measures(
        source, comparison.bads, lambda row: on_progress(_CHECK_SHARE * row / source.n_samples)
    )

    def blocks() -> Iterator[Block]:
        for block in comparison.blocks:
            yield block
            done = (block.start + len(block.raw)) / source.n_samples
            on_progress(_CHECK_SHARE + (1 - _CHECK_SHARE) * done)

    measures.take(blocks())

    places = positions_of(measures.labels, source.positions_m)
    # From front to back, in rows of 2 cm within which the recording's own order stands.
    order = np.argsort(-np.round(places[:, 1] / 0.02), kind="stable")
    usable = order[measures.is_usable[order]]
    shown = usable[
        np.unique(np.linspace(0, len(usable) - 1, figures.MOST_ROWS).round()).astype(int)
    ]
    excerpts: dict[float, list[str]] = {}  # One stretch may answer to several names.
    for name, excerpt in measures.excerpts.items():
        excerpts.setdefault(excerpt.times_s[0], []).append(name)
    return _template().render(
        name=path.name,
        source=source,
        counts=Counter(source.kinds),
        comparison=comparison,
        unit=comparison.unit,
        recorded=recorded,
        measures=measures,
        figures=figures,
        places=places,
        has_map=np.isfinite(places[usable]).any(),
        order=order,
        shown=shown,
        excerpts=[
            (" · ".join(_EXCERPTS[name] for name in names), measures.excerpts[names[0]])
            for names in excerpts.values()
        ],
        events_s={
            kind: np.array([each.row for each in measures.events if each.kind == kind])
            / source.sfreq
            for kind in KINDS
            if comparison.has_events
        },
        site=_erp_site(measures),
        gaps_s=np.array(source.gaps) / source.sfreq,
        electrodes=_electrodes(source, measures),
        advice=ADVICE,
        version=version("rtdenoise"),
    )


def _erp_site(measures: Measures) -> int:
    """A usable channel on the midline or, failing that, the most trusted."""
    usable = {electrode(measures.labels[n]): int(n) for n in np.flatnonzero(measures.is_usable)}
    most_trusted = max(usable.values(), key=lambda channel: measures.trusted_shares[channel])
    return next((usable[name] for name in _ERP_SITES if name in usable), most_trusted)


def _electrodes(source: Source, measures: Measures) -> list[dict[str, object]]:
    verdicts, shares = measures.check.overall, measures.check.shares
    partners = {column: source.labels[other] for column, other in measures.check.partners.items()}
    sizes = np.sqrt(measures.powers.mean(1))
    return [
        {
            "label": source.labels[column],
            "verdict": verdicts[column],
            "partner": partners.get(column),
            "bad_share": shares[column],
            "sizes": sizes[:, channel],
            "trusted_share": measures.trusted_shares[channel],
        }
        for channel, column in enumerate(measures.columns.tolist())
    ]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "percent": figures.percent,
        "grouped": lambda count: f"{count:,.0f}",
        "clock": _clock,
        "median": np.median,
        "setting": _setting,
    }
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{seconds:.1f} s"


def _setting(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value)) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.12g}" if isinstance(value, float) else str(value or "none")
