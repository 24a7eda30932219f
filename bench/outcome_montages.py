"""Where outcomes.py plants a source, how it spreads, and the montages that a cap is cut down to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from quality_cases import Case

from rtdenoise.errors import InputError
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import positions_of, standard_positions

# The first that a montage has. Failing all, its electrode nearest to the first.
SITES = {"front": ("Fz", "F3"), "back": ("Pz", "P7", "TP9", "Cz")}
SUBSETS = {
    "bci8": ("Fz", "C3", "Cz", "C4", "Pz", "O1", "Oz", "O2"),
    "motor": ("FC1", "FC2", "FC5", "FC6", "C3", "Cz", "C4", "CP1", "CP2", "CP5", "CP6"),
    "fz": ("Fz",),
}
SMALLEST_CAP = 19
ECCENTRICITY = 0.5  # Deeper than the cortex, which stands in for the blur of the skull.
EARS, MUSE = ("A1", "A2"), {"tp9", "af7", "af8", "tp10"}


def columns_among(labels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    names = [electrode(label) for label in labels]
    return [names.index(name) for name in map(electrode, wanted) if name in names]


def subsets(case: Case) -> Iterator[tuple[str, Case]]:
    """The montages of BCI headsets, of which a cap has four fifths or more."""
    for name, wanted in SUBSETS.items() if len(case.labels) >= SMALLEST_CAP else ():
        if len(columns := columns_among(case.labels, wanted)) >= 0.8 * len(wanted):
            labels = [case.labels[column] for column in columns]
            yield name, replace(case, eeg=case.eeg[:, columns], labels=labels)


def sites(labels: Sequence[str]) -> dict[str, int]:
    """The columns at which a study would measure."""
    found = {name: its[0] for name, each in SITES.items() if (its := columns_among(labels, each))}
    if found:
        return found
    nearest = np.argmax(_directions(labels) @ _directions(SITES["front"][:1])[0])
    return {labels[nearest]: int(nearest)}


def usual_reference(labels: Sequence[str]) -> Sequence[str]:
    return ("Fpz",) if set(map(electrode, labels)) == MUSE else EARS


def scalp_pattern(labels: Sequence[str], column: int, reference: Sequence[str]) -> np.ndarray:
    """The potential of a radial dipole in a uniform sphere, as 1 at the electrode above it."""
    above = _directions(labels)[column]

    def potential(names: Sequence[str]) -> np.ndarray:
        cosine = _directions(names) @ above
        distance = np.sqrt(1 - 2 * ECCENTRICITY * cosine + ECCENTRICITY**2)
        return 2 * (cosine - ECCENTRICITY) / distance**3 + (1 - distance) / distance / ECCENTRICITY

    recorded = potential(labels) - potential(reference).mean()
    if recorded[column] < 1e-6:
        raise InputError(f"{labels[column]} cannot be its own reference. Correct --against.")
    return recorded / recorded[column]


def _directions(labels: Sequence[str]) -> np.ndarray:
    """Unit vectors from the centre of the sphere that best fits the 10-05 system."""
    places = positions_of(labels)
    if unknown := [label for label, at in zip(labels, places, strict=True) if np.isnan(at).any()]:
        raise InputError(
            f"The place of {', '.join(unknown[:4])} is unknown. Give 10-05 names: with --labels "
            "for channels, and with --against for the reference. --other leaves channels out."
        )
    scalp = np.array(list(standard_positions().values()))
    centre = np.linalg.lstsq(np.c_[2 * scalp, np.ones(len(scalp))], np.sum(scalp**2, 1))[0][:3]
    return (places - centre) / np.linalg.norm(places - centre, axis=1, keepdims=True)
