import pytest

import rtdenoise
from rtdenoise.live.arguments import with_arguments
from tests.live.rig import Headset, eeg, even_stamps, messages, until


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("Wait longer with --wait.", "Wait longer with `wait_s=`."),
        ("Give --board or --source, not both.", "Give `board=` or `source=`, not both."),
        ("Pass --budget-ms 80 or --model none.", "Pass `budget_ms=80` or `model=None`."),
        ('Pick --source "Ann\'s Muse" (on lab).', 'Pick `source="Ann\'s Muse"` (on lab).'),
        ("Pass --band 4 none --no-zscore.", "Pass `band=(4, None)` `zscore=False`."),
        ('Pass --eeg "C3,C4" --eog none.', "Pass `eeg=['C3', 'C4']` `eog=[]`."),
        ("The cap's 'a --wait' needs --overwrite.", "The cap's 'a --wait' needs `overwrite=True`."),
        ("Try `rtdenoise run --wait 1` or --as-is.", "Try `rtdenoise run --wait 1` or --as-is."),
    ],
)
def test_flags_become_arguments_and_quoted_text_stays(flags, arguments):
    assert with_arguments(flags) == arguments


@pytest.mark.usefixtures("instant_clock")
def test_a_runs_errors_and_warnings_name_arguments(caplog):
    with Headset() as headset:
        with pytest.raises(ValueError, match=r"above 125 Hz.* `bands=`"):
            rtdenoise.connect(headset.uid, model=None, bands="ripple=80-200")
        with rtdenoise.connect(headset.uid, model=None, bands="high=60-90"):
            headset.push(eeg(10), even_stamps(10))
            (warning,) = until(lambda: messages(caplog, "outside the band-pass"))
    assert "Widen `band=`" in warning
