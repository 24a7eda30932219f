"""Class probabilities from windows of the cleaned stream."""

import logging
import math

import numpy as np
import torch

from rtdenoise.errors import InputError, shell_quote
from rtdenoise.models import architectures
from rtdenoise.models.decoders.preprocessing import Chain, Preprocessing
from rtdenoise.models.devices import choose_device
from rtdenoise.models.model_file import ModelFile
from rtdenoise.montage.channels import find

log = logging.getLogger(__name__)

RATE_TOLERANCE = 1e-3
"""Files store the same rate to different precision."""


class Decoder:
    """A trained decoder, checked against the `Denoiser` whose output it is to read.

    A stream's windows end at its rows `window - 1`, `window - 1 + hop` and so on.

    Raises:
        InputError: If the rate, the montage or the preprocessing is not that of the training.
    """

    def __init__(self, model: ModelFile, denoiser: Chain, device: str = "auto") -> None:
        job = architectures.architecture(model.architecture).job
        if job != "decoder":
            raise InputError(
                f"The decoder's file holds a model of another kind ({job}). "
                "Give one from a decoder's recipe, such as `rtdenoise train eegnet`."
            )
        try:
            self.classes = [str(name) for name in model.info["classes"]]
            self.window, self.hop = int(model.info["window"]), int(model.info["hop"])
            eeg, eog = model.info["eeg"], list(model.info["eog"])
            trained = Preprocessing(**model.info["preprocessing"])
            if min(self.window, self.hop) < 1:
                raise ValueError
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                "The decoder's file does not describe its input. Copy it again or train it again."
            ) from error
        if not math.isclose(model.sfreq, denoiser.sfreq, rel_tol=RATE_TOLERANCE):
            raise InputError(
                f"The decoder was trained at {model.sfreq:g} Hz and the stream runs at "
                f"{denoiser.sfreq:g} Hz. Train one on recordings at that rate."
            )
        self._columns = _columns(eeg, eog, denoiser)
        _check(trained, eeg, eog, self._columns, denoiser)

        self._device = choose_device(device)
        self._network = architectures.restore(model).to(self._device)
        self.probabilities(np.zeros((self.window, len(denoiser.labels))))  # The first call is slow.

    def probabilities(self, rows: np.ndarray) -> np.ndarray:
        """(window, all columns) of the cleaned stream to a probability for each class."""
        signal = torch.tensor(rows.T[None, self._columns], dtype=torch.float32, device=self._device)
        with torch.inference_mode():
            return self._network(signal)[0].softmax(0).cpu().numpy()


def _columns(eeg: list[str] | None, eog: list[str], chain: Chain) -> list[int]:
    """Where the decoder's EEG channels lie. One without labels takes the only EEG channel."""
    if eeg is None:
        return [column for column, kind in enumerate(chain.kinds) if kind == "eeg"][:1] or [0]
    present = {label.strip().casefold() for label in chain.labels}
    if missing := [label for label in eeg + eog if label.strip().casefold() not in present]:
        raise InputError(
            f"The stream lacks channels that the decoder was trained with: {', '.join(missing)}. "
            f"If it has them under other names, pass {_flag('--labels', eeg + eog)} "
            "(in the stream's order); otherwise train a decoder on this montage."
        )
    return find(chain.labels, eeg)


def _check(
    trained: Preprocessing, eeg: list[str] | None, eog: list[str], columns: list[int], chain: Chain
) -> None:
    """Name every flag at once, so that the second attempt works."""
    now = Preprocessing.of(chain)
    causes = trained.differences(now)
    flags = [trained.flags()] if causes else []

    # Channels that the decoder does not read still reach it through regression, model or reference.
    wanted = dict.fromkeys(columns, "eeg") | dict.fromkeys(find(chain.labels, eog), "eog")
    wrong: dict[str, list[str]] = {}
    for column, (label, kind) in enumerate(zip(chain.labels, chain.kinds, strict=True)):
        is_spare = kind == "eog" and label not in chain.eog
        if ("other" if is_spare else kind) != (needed := wanted.get(column, "other")):
            wrong.setdefault(needed, []).append(label)
    if wrong:
        causes.append("montage")
        if "eeg" in wrong or (eeg is None and "other" in wrong):
            flags.append(_flag("--eeg", [chain.labels[column] for column in columns]))
        elif "other" in wrong:
            spare = [label for column, label in enumerate(chain.labels) if column not in wanted]
            flags.append(_flag("--other", spare))
        flags.append(_flag("--eog", eog or ["none"]))

    if causes:
        raise InputError(
            f"The decoder was trained with other settings ({', '.join(causes)}). "
            f"Run with: {' '.join(flags)}"
        )
    if trained.model_digest != now.model_digest:
        log.warning(
            "The decoder was trained behind other weights of the model %r. Train it again "
            "if it does worse than it did%s.",
            trained.model,
            ", or pass --model steering-2" if trained.model == "default" else "",
        )


def _flag(name: str, labels: list[str]) -> str:
    return f"{name} {shell_quote(','.join(labels))}"
