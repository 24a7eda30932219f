"""The rows of the arrays that the default model's parts hand to each other.

Channels are always the last axis. Trained weights depend on every number in this package.
"""

import numpy as np

SFREQ = 250.0
"""The rate of the training data. A stream runs at its own."""
FRAME_S = 0.016
LOOK_AHEAD_S = 0.032
"""Where the budget allows it. Without it, the first part of a blink slips through."""


def frame_length(sfreq: float) -> int:
    """The whole number of samples that is nearest to a frame."""
    return max(1, round(FRAME_S * sfreq))


def look_ahead(sfreq: float) -> int:
    """In samples."""
    return int(LOOK_AHEAD_S * sfreq)


# Taps, in µV for every sample. The bands add up to the signal.
EDGES_HZ = (64.0, 32.0, 16.0, 8.0, 4.0, 2.0, 0.5)
TOP, GAMMA, BETA, ALPHA, THETA, DELTA, LOW_DELTA, SLOW = range(len(EDGES_HZ) + 1)
N_BANDS = SLOW + 1
SLOPES = N_BANDS  # A band-pass at each edge, with which a band can be shifted in time.
SLOPE_64, SLOPE_32, SLOPE_16, SLOPE_8, SLOPE_4, SLOPE_2, SLOPE_HALF = range(SLOPES, SLOPES + 7)
OCULAR_EDGES_HZ = (12.0, 3.0, 0.1)
OCULAR = SLOPE_HALF + 1  # The bands of what EOG regression would take.
N_TAPS = OCULAR + len(OCULAR_EDGES_HZ)

# Measures, for every frame: the taps at its last sample, and then these.
POWERS = N_TAPS  # Mean squares of TOP to ALPHA, and of the `broad` signal.
BROAD, N_POWERS = ALPHA + 1, ALPHA + 2
MOVED = POWERS + N_POWERS
N_MEASURES = MOVED + 1

# Scalp patterns that are tracked: the eyes' two, then three of muscle.
VERTICAL, HORIZONTAL = range(2)
N_EYES, N_PATTERNS = 2, 5
# The pattern behind each virtual channel. A blink has two, for its slow and its quick part.
VIRTUAL = (VERTICAL, VERTICAL, HORIZONTAL, 2, 3, 4)
N_VIRTUAL, N_VIRTUAL_EYES = len(VIRTUAL), 3

# A frame. The network's features come first, with amplitudes in the channel's running level.
WAVE_TAPS = (BETA, ALPHA, THETA, DELTA, LOW_DELTA, SLOPE_16, SLOPE_8, SLOPE_4, SLOPE_2, SLOPE_HALF)
N_WAVES = len(WAVE_TAPS)
WAVES = 0
OCULAR_WAVES = WAVES + N_WAVES
POWER_RATIOS = OCULAR_WAVES + len(OCULAR_EDGES_HZ)  # Each of the POWERS over its level, in logs.
SMOOTHED_RATIOS = POWER_RATIOS + N_POWERS  # The same over about 80 ms.
LEVEL_RATIOS = SMOOTHED_RATIOS + N_POWERS  # The levels over the broad one, and that over 10 µV.
LEVEL_OVER_MEAN = LEVEL_RATIOS + N_POWERS  # The broad level over that of all channels.
BURSTINESS = LEVEL_OVER_MEAN + 1  # The mean power over the level: large near the eyes.
INVERSE_AGE = BURSTINESS + 1  # 60 / (30 + the frames since the levels started).
STUCK = INVERSE_AGE + 1  # Whether the value has stood still for two frames.
PLACE = STUCK + 1  # Whether it is known; how far to the side, the front and the top.
PRIORS = PLACE + 4  # The eye patterns to expect there.
LOADING_FEATURES = PRIORS + N_EYES
FILTER_FEATURES = LOADING_FEATURES + N_PATTERNS
PARTS = FILTER_FEATURES + N_EYES  # What each of the eyes' sources adds to the channel.
RESIDUAL = PARTS + N_EYES  # The slow signal that they leave.
N_FEATURES = RESIDUAL + 1
# What the network's outputs are multiplied with.
LOADINGS = N_FEATURES  # How much of each source the channel gets, in running levels.
FILTERS = LOADINGS + N_PATTERNS  # Its weight in each beamformer, which is a mean over channels.
STEPS = FILTERS + N_PATTERNS  # How fast each of the eyes' parts moves, and the channel, in µV.
N_STEPS = N_EYES + 1
SMOOTH = STEPS + N_STEPS  # The channel below 4 Hz, in µV.
SCALE = SMOOTH + 1  # The running level, in µV.
ALIVE, SHARE, FOCUS = range(SCALE + 1, SCALE + 4)  # Shares of a plain and of an eye-weighted mean.
N_ROWS = FOCUS + 1

# What a frame says of the stream as a whole. Sources are in their own calm deviations.
SOURCE_WAVES = 0
ANCHORED = SOURCE_WAVES + N_EYES * N_WAVES  # The eyes' sources before their patterns are refined.
PRIOR_CORRELATION = ANCHORED + N_EYES  # Of those patterns with their priors.
EVIDENCE = PRIOR_CORRELATION + N_EYES  # For every pattern: how much loud signal it was learnt from,
USUAL_SIZE = EVIDENCE + N_PATTERNS  # how loud that was,
POLARITY = USUAL_SIZE + N_PATTERNS  # to which side it went,
SOURCE_SIZE = POLARITY + N_PATTERNS  # and how loud the source is now.
ALL_RESIDUAL, N_ALIVE, LOOKS_AHEAD = range(SOURCE_SIZE + N_PATTERNS, SOURCE_SIZE + N_PATTERNS + 3)
N_SHARED = LOOKS_AHEAD + 1

# Controls of the steered filter, for every frame. The first N_TAPS multiply the channel's taps.
GAINS = N_TAPS  # From each virtual channel to this one.
MIX = GAINS + N_VIRTUAL  # From this channel to each virtual one.
CLIPPING, CLIP_LEVEL = range(MIX + N_VIRTUAL, MIX + N_VIRTUAL + 2)  # How much, and beyond what µV.
BASELINE = CLIP_LEVEL + 1  # In µV, from which SLOW is measured.
OFFSET = BASELINE + 1  # In µV, added to the artifact.
VERDICT = OFFSET + 1  # Logits. First, the error to expect in three bands against the EEG there.
ERROR, SLOW_ERROR, BETA_ERROR, SHRINKAGE = range(VERDICT, VERDICT + 4)  # The share of an ERP lost.
EVENTS = SHRINKAGE + 1
IS_MUSCLE, IS_JOLT, IS_BLINK, IS_GLANCE = range(EVENTS, EVENTS + 4)
N_CONTROLS = IS_GLANCE + 1
N_VERDICTS = N_CONTROLS - VERDICT

# The network's outputs, from which `network.controls_of` makes those. The first are for the taps.
ALONG, FREE_GAIN, ON_FILTER, ON_LOADING, FREE_MIX = (N_TAPS + k * N_VIRTUAL for k in range(5))
GATES = FREE_MIX + N_VIRTUAL
MUTE, OPEN, CLIP, HOLD, LEAK, EYES_OPEN = range(GATES, GATES + 6)
KEEP_STEPS = EYES_OPEN + N_EYES
TEMPLATE = KEEP_STEPS + N_STEPS
LIMIT = TEMPLATE + 1
LOGITS = LIMIT + 1
N_OUTPUTS = LOGITS + N_VERDICTS
N_OWN_OUTPUTS = N_OUTPUTS - 2  # Blinks and glances are the whole stream's to tell.
USUAL_GAINS = np.array(
    [1, 0, 1, 0.5, 0.5, 0.5], np.float32
)  # Along each virtual channel's pattern.
USUAL_LIMIT = 4.0  # In running levels.
GATE_SLOPE = 4.0
GATE_BIASES = np.array([-3, -2, 2, -2, -3, -2, -2, -4, -4, -4], np.float32)
FASTEST_BASELINE, FASTEST_LEAK, SLOWEST_LEAK, LARGEST_STEP = 0.4, 0.3, 0.003, 0.4  # In a frame.
