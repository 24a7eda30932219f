"""The chain without artifact removal: the "before" that shows what regression and a model did."""

from collections.abc import Sequence
from typing import Any

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.montage.channels import Kind


class FiltersOnly(Denoiser):
    """Takes microvolts, and holds no row back. `filters` are further arguments of `Denoiser`."""

    def __init__(
        self, sfreq: float, labels: Sequence[str], kinds: Sequence[Kind], **filters: Any
    ) -> None:
        super().__init__(sfreq, labels, eog=[], model=None, kinds=kinds, unit=None, **filters)
        if self._stored_reference is not None:
            self._stored_reference.is_quiet = True  # The real chain tells of it.

    @classmethod
    def like(cls, real: Denoiser) -> "FiltersOnly":
        """With its filters, reference and bad channels, and in microvolts even if it z-scores."""
        shared = ("band", "order", "notch", "reference", "bads")
        return cls(real.sfreq, real.labels, real.kinds, **{k: getattr(real, k) for k in shared})
