"""Prepares a published network's model file for the windowed runner."""

import logging
from collections.abc import Sequence

from rtdenoise.models import architectures
from rtdenoise.models.devices import DeviceCall, choose_device
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.windowed.runner import WindowCleaner
from rtdenoise.montage.labels import columns_of

log = logging.getLogger(__name__)


def published_cleaner(model: ModelFile, labels: Sequence[str], device: str) -> WindowCleaner:
    """The network, warm on its device, for a stream with these EEG channels."""
    network = architectures.restore(model)
    n_samples: int = network.window  # type: ignore[assignment]
    columns = _choose_columns(model, labels)
    call = DeviceCall(network, (1, len(columns), n_samples), choose_device(device))
    return WindowCleaner(
        model.architecture, lambda window: call(window)[0], model.sfreq, n_samples, columns
    )


def _choose_columns(model: ModelFile, labels: Sequence[str]) -> list[int]:
    if "labels" not in model.info:
        return list(range(len(labels)))
    columns = columns_of(model.info["labels"], labels, "the source")
    log.info(f"{model.architecture} puts its {len(columns)} channels in their average reference.")
    if others := [label for column, label in enumerate(labels) if column not in columns]:
        log.warning(f"{model.architecture} does not know, and will not clean: {', '.join(others)}.")
    return columns
