"""The Bonn epilepsy segments (Andrzejak et al. 2001), and the two recipes that classify them."""

import logging
import re
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from torch import nn

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.models.model_file import ModelFile
from rtdenoise.training.decoders.fitting import DecoderTask, Fitting
from rtdenoise.training.decoders.trials import Trials
from rtdenoise.training.options import TrainOptions

log = logging.getLogger(__name__)

RECIPES = ("cwt-net", "conv1d-net")
SFREQ = 173.61
N_SAMPLES = 4097
SETS = {"normal": "ZO", "pre-seizure": "NF", "seizure": "S"}
"""The first letters of the file names of each class."""

_SEGMENT = re.compile(r"[ZONFS]\d+\.TXT")
_TEST_AND_VALIDATION = (0.2, 0.1)


@dataclass(frozen=True)
class BonnSettings(Fitting):
    epochs: int = 40
    batch: int = 20
    l2: float = 1e-2
    task: Literal["three-class", "two-class"] = "three-class"


@dataclass(frozen=True)
class CwtSettings(BonnSettings):
    strided: bool = False


def make_task(options: TrainOptions) -> DecoderTask:
    kind = CwtSettings if options.recipe == "cwt-net" else BonnSettings
    two_class = options.settings(kind()).task == "two-class"
    settings = options.settings(kind(batch=32) if two_class else kind())
    classes = list(SETS)[1:] if two_class else list(SETS)
    _, validation, training = read_bonn(options.data, classes).split(
        _TEST_AND_VALIDATION, options.seed
    )

    # One mean and deviation for the whole set, because a segment's size tells of its class.
    config: dict[str, Any] = {
        "n_classes": len(classes),
        "mean": float(training.signals.mean()),
        "deviation": float(training.signals.std()),
    }
    if isinstance(settings, CwtSettings):
        pooling = "average" if two_class else "max"
        config |= {"n_samples": N_SAMPLES, "first_pooling": pooling, "strided": settings.strided}
        if not settings.strided and options.device.type == "cpu":
            log.info("The published poolings are slow on a CPU. --set strided=true is far faster.")
    network = architectures.build(options.recipe, config)
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear) and layer.bias is not None:
            nn.init.xavier_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)

    info = {
        "recipe": options.recipe,
        "classes": classes,
        "window": N_SAMPLES,
        "hop": round(SFREQ),
        "eeg": None,
        "eog": [],
        "preprocessing": asdict(Preprocessing()),
        "split_seed": options.seed,
    }
    blank = ModelFile(options.recipe, SFREQ, {}, config, info)
    return DecoderTask(network, blank, training, validation, settings, options)


def held_out(model: ModelFile, folder: Path) -> Trials:
    """The fifth of the segments that this model met neither in training nor in validation."""
    segments = read_bonn(folder, model.info["classes"])
    return segments.split(_TEST_AND_VALIDATION, model.info["split_seed"])[0]


def read_bonn(folder: Path, classes: list[str]) -> Trials:
    """Read the segments of these classes from zips or text files anywhere under `folder`."""
    texts = dict(_segment_files(folder))
    signals, targets = [], []
    for target, name in enumerate(classes):
        files = sorted(file for file in texts if file[0] in SETS[name])
        missing = [letter for letter in SETS[name] if sum(f[0] == letter for f in files) < 3]
        if missing:
            raise InputError(
                f"{folder} lacks Bonn set {missing[0]} ({missing[0]}001.txt and so on). "
                "Give the folder that holds Z, O, N, F and S, as zips or as folders."
            )
        signals += [_parse(file, texts[file]) for file in files]
        targets += [target] * len(files)
    return Trials(np.stack(signals)[:, None], np.array(targets, np.int64))


def _segment_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    """Names are in capitals, so that a zip and its unpacked copy count once."""
    for path in sorted(folder.rglob("*")):
        if _SEGMENT.fullmatch(path.name.upper()):
            yield path.name.upper(), path.read_bytes()
        elif path.suffix.lower() == ".zip" and not path.name.startswith("."):
            try:
                with zipfile.ZipFile(path) as archive:
                    for member in archive.namelist():
                        if _SEGMENT.fullmatch(name := Path(member).name.upper()):
                            yield name, archive.read(member)
            except zipfile.BadZipFile as error:
                raise InputError(f"{path} is damaged ({error}). Download it again.") from error


def _parse(name: str, text: bytes) -> np.ndarray:
    try:
        samples = np.array(text.decode("utf-8-sig").split(), np.float32)
        if len(samples) == N_SAMPLES and np.isfinite(samples).all():
            return samples
    except ValueError:
        pass
    raise InputError(f"Segment {name} does not hold {N_SAMPLES} numbers. Download the set again.")
