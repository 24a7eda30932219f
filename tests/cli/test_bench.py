"""`rtdenoise bench` over real LSL. Delays get lower bounds only, which no busy machine breaks."""

import json
import multiprocessing

import pytest

from rtdenoise.latency import figures


def test_it_accounts_for_every_sample_and_sees_an_injected_delay(command, tmp_path, monkeypatch):
    trials, run_trial = [], figures.run_trial

    def keeping(*arguments, **named):
        trials.append(run_trial(*arguments, **named))
        return trials[-1]

    monkeypatch.setattr(figures, "run_trial", keeping)
    monkeypatch.setattr("rtdenoise.latency.trial.WARM_UP_S", 0.2)
    path = tmp_path / "bench.json"
    flags = ["--channels", 8, "--sfreq", 250, "--duration", 1, "--inject-ms", 200]
    flags += ["--model", "steering-2"]  # It looks ahead.
    status, out, error = command("bench", *flags, "--budget-ms", 60_000, "--json", path)
    assert status == 0, error
    assert "budget holds" in out
    assert "with 200 ms injected" in out

    saved = json.loads(path.read_text())
    assert (saved["n_sent"], saved["n_lost"], saved["n_misordered"]) == (300, 0, 0)
    for part in ("guard", "filters", "regression", "model", "rest"):
        assert saved["parts_ms"][f"computing/{part}"]["p50"] > 0
    for part in ("transport_in", "look_ahead", "transport_out"):
        assert 0 < saved["parts_ms"][part]["p50"] < saved["latency_ms"]["max"]
    assert saved["rhythm_delay_ms"]["envelope"] > saved["latency_ms"]["p50"] + 10
    assert saved["memory_mb"] > 10
    assert saved["check"]["injected_ms"] == 200
    assert trials[1].n_lost == 0
    assert trials[1].latency_ms.min() >= 200
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--channels", 0], "channel"),
        (["--chunk", 0], "A chunk cannot be 0"),
        (["--duration", "inf"], "finite"),
        (["--json", __file__], "--overwrite"),
        (["--model", "absent"], "no model 'absent'"),  # raised in the denoiser's process
    ],
)
def test_bad_input_gets_one_line(command, flags, advice):
    status, _, error = command("bench", *flags)
    assert status == 1
    assert advice in error
    assert len(error.splitlines()) == 1
    assert not multiprocessing.active_children()
