"""One spelling for each electrode, and finding electrodes among a source's labels."""

import re
from collections.abc import Sequence

from rtdenoise.errors import InputError

_RENAMED_IN_10_10 = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_DECORATION = re.compile(r"^eeg[ _-]*|[ _-]+(?:ref|le|avg?|[am][12])$|\.+$")


def electrode(label: str) -> str:
    """One spelling for an electrode: "EEG T3-REF", "T7.." and "t7" all give "t7"."""
    name = _DECORATION.sub("", label.strip().casefold())
    return _RENAMED_IN_10_10.get(name, name)


def columns_of(wanted: Sequence[str], labels: Sequence[str], source: str) -> list[int]:
    """Where each wanted electrode lies among the `labels` of `source`."""
    present = [electrode(label) for label in labels]
    if missing := [name for name in wanted if electrode(name) not in present]:
        raise InputError(
            f"The model needs channels that {source} lacks: {', '.join(missing)}. "
            "Check the labels, or train it on recordings with this montage."
        )
    return [present.index(electrode(name)) for name in wanted]
