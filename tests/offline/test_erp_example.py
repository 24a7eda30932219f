import re
import runpy
import sys
from pathlib import Path

import mne
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "erp_study.py"


def test_the_planted_wave_is_found(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["erp_study.py", "--out", str(tmp_path / "a-ave.fif")])
    with mne.use_log_level(None):  # The example changes it.
        runpy.run_path(str(EXAMPLE), run_name="__main__")
    said = re.search(r"(\d+) of 50 .*\n.*Pz: (\S+) uV after (\S+) s", capsys.readouterr().out)
    n_kept, size_uv, seconds = map(float, said.groups())
    assert mne.read_evokeds(tmp_path / "a-ave.fif", "target", verbose="error").nave == n_kept > 30
    assert size_uv == pytest.approx(20, abs=6)  # Fifty trials leave a few µV of background.
    assert seconds == pytest.approx(0.31, abs=0.03)
