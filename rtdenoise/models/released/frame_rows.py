"""The rows of a frame, which describes each channel once every 16 ms: (N_ROWS, channel)."""

# Steps of 4 ms into the past.
SIGNAL_LAGS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 19, 23, 28)
WIDE_LAGS = (0, 1, 2, 3, 4, 5, 8, 12)
OCULAR_LAGS = (0, 3, 6, 9, 12)
# Rows of the signal's samples.
PROBE_ROWS = (0, 2, 5, 9)
SOURCE_ROWS = (0, 2, 4, 7, 10, 12, 14)

N_SLOW, N_FAST = 2, 3
"""Scalp patterns of the slow signal, where the eyes are, and of the fast one, where muscle is."""
N_PATTERNS = N_SLOW + N_FAST
N_PROBES, N_SOURCE_LAGS = len(PROBE_ROWS), len(SOURCE_ROWS)

# The network's input. Samples come first, relative to the channel's running level.
FIRST_WIDE = len(SIGNAL_LAGS)
FIRST_OCULAR = FIRST_WIDE + len(WIDE_LAGS)
N_SAMPLES = FIRST_OCULAR + len(OCULAR_LAGS)
ROUGHNESS = N_SAMPLES  # Now, lately and usually: three rows for the wide view, then the signal.
LEVEL, WIDE_LEVEL, BURSTINESS, LEVEL_AMONG_OTHERS = range(ROUGHNESS + 6, ROUGHNESS + 10)
PATTERN_FEATURES = LEVEL_AMONG_OTHERS + 1
PARTS = PATTERN_FEATURES + N_PATTERNS  # What each pattern's source contributes to the channel.
LOW_EDGE, HIGH_EDGE, N_ALIVE, YOUTH = range(PARTS + N_PATTERNS, PARTS + N_PATTERNS + 4)
N_FIRST_FEATURES = YOUTH + 1  # All that architecture `steering` sees.
PLACE = N_FIRST_FEATURES  # Whether it is known, how far to the side, the front and the top.
EYE_PRIORS = PLACE + 4  # The vertical and horizontal eye patterns to expect there.
SOURCES = EYE_PRIORS + N_SLOW  # The slow sources' recent past, in their own deviations.
PRIOR_SOURCES = SOURCES + N_SLOW * N_SOURCE_LAGS  # The same now, before any refinement.
LIKENESS = PRIOR_SOURCES + N_SLOW  # The correlation of each slow pattern with its prior.
EVIDENCE = LIKENESS + N_SLOW  # How much loud signal it was learnt from.
# The slow signal that those sources leave, on this channel and over all; and a stuck amplifier.
RESIDUAL, ALL_RESIDUAL, STUCK = range(EVIDENCE + N_SLOW, EVIDENCE + N_SLOW + 3)
N_FEATURES = STUCK + 1

# What the network computes with besides.
PROBES = N_FEATURES  # Scaled samples, from which it forms virtual channels.
PATTERNS = PROBES + N_PROBES  # The channel's weight in the scalp patterns seen lately.
FILTERS = PATTERNS + N_PATTERNS  # Its weight in their beamformers.
SCALE = FILTERS + N_PATTERNS  # The running level, in µV.
ALIVE = SCALE + 1
N_ROWS = ALIVE + 1
