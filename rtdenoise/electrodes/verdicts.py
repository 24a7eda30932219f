"""What can be said of an electrode, and what to do about it. Light to import."""

ADVICE = {
    "missing": "Its samples are lost. Check the link and the battery.",
    "flat": "It has little or no signal. Check its lead, and that no gel reaches the reference.",
    "railed": "The amplifier is saturated. Reseat it, and wet it or add gel.",
    "noisy": "Its contact is poor, or a muscle is tense. Part the hair, wet it or add gel.",
    "hum": "It picks up the mains. Improve its contact, and move cables and chargers away.",
    "bridged": "It copies another electrode. Wipe away the gel or sweat between them.",
}
DEAD = ("missing", "flat", "railed")
USELESS = (*DEAD, "noisy")
"""Worth interpolating. The notches remove hum, and a bridged electrode still records the brain."""
VERDICTS = ("good", *ADVICE)
"""The status stream stores a verdict as its place here, so new ones go last."""
