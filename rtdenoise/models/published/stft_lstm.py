"""The same LSTM between a short-time Fourier transform and its inverse."""

import torch
from torch import Tensor
from torch.nn import functional

from rtdenoise.models.published.epoch_denoiser import EpochDenoiser
from rtdenoise.models.published.lstm import SequenceRegressor


class StftLstm(EpochDenoiser):
    """Reads the real and imaginary parts of rectangular frames that lie one sample apart."""

    def __init__(
        self, window: int = 512, frame: int = 64, hidden: int = 100, dropout: float = 0.2
    ) -> None:
        super().__init__(window)
        self.frame = frame
        self.regressor = SequenceRegressor(2 * (frame // 2 + 1), hidden, dropout)
        # As matrices the transforms need no complex numbers, which not every device has.
        spectra = torch.fft.rfft(torch.eye(frame, dtype=torch.float64), norm="ortho")
        analysis = torch.cat([spectra.real, spectra.imag], dim=1)
        self.register_buffer("analysis", analysis.float(), persistent=False)
        self.register_buffer("synthesis", torch.linalg.pinv(analysis).float(), persistent=False)
        overlaps = _overlap_add(torch.ones(1, window - frame + 1, frame))
        self.register_buffer("overlaps", overlaps, persistent=False)

    def stft(self, epochs: Tensor) -> Tensor:
        """(batch, window) to (batch, frames, real parts then imaginary parts)."""
        return epochs.unfold(-1, self.frame, 1) @ self.get_buffer("analysis")

    def istft(self, spectra: Tensor) -> Tensor:
        return _overlap_add(spectra @ self.get_buffer("synthesis")) / self.get_buffer("overlaps")

    def denoise(self, epochs: Tensor) -> Tensor:
        return self.istft(self.regressor(self.stft(epochs)))


def _overlap_add(frames: Tensor) -> Tensor:
    _, count, length = frames.shape
    summed = functional.fold(frames.float().transpose(1, 2), (1, count + length - 1), (1, length))
    return summed[:, 0, 0]
