"""A differentiable scalogram: the magnitude of the analytic Morlet wavelet transform."""

import math

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.special import erfc
from torch import Tensor, nn

CENTRE = 6.0
"""Where the mother wavelet's spectrum peaks, in radians per sample."""
VOICES_PER_OCTAVE = 10


def morlet_scales(n_samples: int) -> np.ndarray:
    """Scales from the finest, which is at half height at Nyquist, to one as wide as the signal."""
    finest = (CENTRE + math.sqrt(2 * math.log(2))) / math.pi
    coarsest = n_samples / (2 * math.sqrt(2))
    count = math.floor(VOICES_PER_OCTAVE * math.log2(coarsest / finest)) + 1
    return finest * 2 ** (np.arange(count) / VOICES_PER_OCTAVE)


class Scalogram(nn.Module):
    """(batch, samples) to (batch, scales + 1, samples), high frequencies first, low-pass last.

    A sine of amplitude A gives A at its own scale, whatever its frequency. The signal is taken as
    periodic, after zero-padding to the next length at which the FFT is fast.
    """

    filters: Tensor

    def __init__(self, n_samples: int) -> None:
        super().__init__()
        self.scales = morlet_scales(n_samples)
        self.n_fft = next_fast_len(n_samples, real=True)
        radians = 2 * np.pi * np.fft.rfftfreq(self.n_fft)
        offsets = np.outer(self.scales, radians) - CENTRE
        wavelets = 2 * np.exp(-(offsets**2) / 2)
        # The low-pass holds the energy of all the scales beyond the coarsest.
        lowpass = np.sqrt(2 * erfc(offsets[-1]))
        lowpass[0] /= 2  # DC has no negative twin to make up for
        filters = np.vstack([wavelets, lowpass])
        filters[filters < 1e-8] = 0  # denormal products are slow
        self.register_buffer("filters", torch.tensor(filters).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(signal, self.n_fft)
        analytic = torch.fft.ifft(spectrum[:, None] * self.filters, self.n_fft)
        return analytic.abs()[..., : signal.shape[-1]]
