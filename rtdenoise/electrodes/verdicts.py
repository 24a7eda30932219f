"""What can be said of an electrode, and what to do about it. Light to import."""

ADVICE = {
    "missing": "Its samples are not numbers, or leap wildly. Check the link and the battery.",
    "flat": "It carries little or no signal. Check its lead, and that no gel reaches the reference.",
    "railed": "The amplifier is saturated. Reseat it, and wet it or add gel.",
    "noisy": "Part the hair, press it on, and wet it or add gel. Relax the jaw and the brow.",
    "hum": "It picks up the mains. Improve its contact, and move cables and chargers away.",
    "bridged": "It copies another electrode. Wipe away the gel or sweat between them.",
}
DEAD = ("missing", "flat", "railed")
VERDICTS = ("good", *ADVICE)
"""The status stream stores a verdict as its place here, so new ones go last."""
