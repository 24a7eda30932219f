"""Which band powers a run can give, at its source's rate and behind its filters."""

import logging
import math

from rtdenoise.chain.output_settings import USUAL_BANDS, Bands, parse_bands
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError

log = logging.getLogger(__name__)


def possible_bands(settings: Settings, sfreq: float) -> Bands:
    """A band that the user has named must fit the rate. Of the usual ones, those that fit stay."""
    wanted = bool(settings.osc) if settings.bands is None else settings.bands
    bands, nyquist = parse_bands(wanted), sfreq / 2
    if wanted is True:
        bands = {name: edges for name, edges in USUAL_BANDS.items() if edges[1] <= nyquist}
    lowest, highest = (None, None) if settings.band is None else settings.band
    for name, (low, high) in bands.items():
        if high > nyquist:
            raise InputError(
                f"The band {name} reaches {high:g} Hz, and a stream at {sfreq:g} Hz holds nothing "
                f"above {nyquist:g} Hz. Lower that edge in --bands."
            )
        if high <= (lowest or 0) or low >= (highest or math.inf):
            log.warning(
                "The band %s (%g-%g Hz) lies outside the band-pass, which leaves little of it. "
                "Widen --band, or name other bands with --bands.",
                *(name, low, high),
            )
    return bands
