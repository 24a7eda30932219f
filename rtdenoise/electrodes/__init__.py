"""Telling bad electrodes from good ones, and interpolating them."""
