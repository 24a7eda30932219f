"""The words and the look that the evaluations' tables and plots share."""

from typing import Any

from rich import box
from rich.table import Table

MEASURES = {
    "cc": "CC",
    "rrmse_temporal": "RRMSE temporal",
    "rrmse_spectral": "RRMSE spectral",
    "mse": "MSE",
    "cc_to_input": "CC to input",
    "rmse_to_input": "RMSE to input",
}


def protocol(result: dict[str, Any]) -> str:
    return "SNR = {snr_scale} log10(RMS ratio), {split} split".format(**result["protocol"])


def method(result: dict[str, Any], name: str) -> str:
    titles = {"input": "doing nothing", "model": "whole windows", "teacher": "teacher"}
    return titles.get(name) or f"streamed within {result['budget_ms']:g} ms"


def table(title: str, caption: str, headers: list[str]) -> Table:
    rows = Table(title=title.replace("[", r"\["), caption=caption, box=box.SIMPLE_HEAD)
    for header in headers:
        rows.add_column(header, justify="right")
    return rows
