"""Measuring latency from outside, as a lab would: `rtdenoise bench`."""
