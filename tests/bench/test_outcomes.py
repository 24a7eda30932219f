"""The measures of outcomes, events and clenches, on methods whose scores are known."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from rtdenoise.simulator import simulate
from tests.signals import noise


@pytest.fixture
def score(bench, case):
    """The figures at Fz of a function from the EEG to (the cleaned EEG, what is trusted)."""
    measures = bench("outcome_measures")
    unchanged = measures.Method(lambda eeg, *_: measures.Cleaned(eeg))
    experiments = measures.Experiments(case, ["A1", "A2"], unchanged)

    def figures(clean):
        method = measures.Method(lambda eeg, *_: measures.Cleaned(*clean(eeg)), (np.inf,), True)
        return {name: value for name, site, value in experiments.figures(method) if site != "back"}

    return figures


def test_turning_the_signal_down_only_makes_the_erp_wrong(score):
    whole, halved = (score(lambda eeg, g=gain: (g * eeg, np.isfinite(eeg))) for gain in (1, 0.5))
    assert halved == pytest.approx(whole | {"erp_error": 0.5, "blink_left": 0.5})
    assert (whole["theta_wrong"], whole["calm_distrusted"]) == (1, 0)


def test_removing_just_the_artifacts_saves_trials_and_distrust_costs_them(score, case):
    artifacts = case.eeg - simulate(150, 128).truth[:, :19]
    ideal = score(lambda eeg: (eeg - artifacts, np.isfinite(eeg)))
    assert ideal["erp_error"] == pytest.approx(0, abs=1e-9)
    assert max(ideal["trials_needed"], ideal["theta_wrong"]) < 0.95
    is_even = np.indices(case.eeg.shape)[0] // (10 * 128) % 2 == 0
    wary = score(lambda eeg: (eeg - artifacts, is_even))
    assert wary["trials_needed"] / ideal["trials_needed"] == pytest.approx(2.2, rel=0.2)


def test_trust_is_judged_on_calm_and_on_spoilt_trials(score, case):
    jolts = np.zeros_like(case.eeg)
    jolts[[2000, 4000]] = 1000
    assert score(lambda eeg: (eeg + jolts, np.isfinite(eeg)))["spoilt_trusted"] == 1
    assert score(lambda eeg: (eeg + jolts, jolts == 0))["spoilt_trusted"] == 0
    assert score(lambda eeg: (eeg, np.isnan(eeg)))["calm_distrusted"] == 1


def test_a_real_p300_is_summed_over_the_targets(bench, case):
    measures, stimuli = bench("outcome_measures"), np.arange(1, 60) * 256
    eeg, codes = np.zeros_like(case.eeg), (np.arange(59) % 6 == 0) * 1
    eeg[stimuli[:, None] + np.arange(40, 100)] = np.where(codes, 12, 2)[:, None, None]
    plain, less = (measures.Method(lambda x, *_, g=g: measures.Cleaned(g * x)) for g in (1, 0.7))
    oddball = replace(case, eeg=eeg, stimuli=stimuli, codes=codes)
    assert measures.Experiments(oddball, ["A1"], plain).p300_sums(less) == pytest.approx([70, 100])


def test_the_table_has_a_row_for_each_method_and_names_the_worst_montage(bench, path):
    flags = ["--method", "filter", "--method", "reject", "--eeg", "Fp1,Fp2,Fz,Pz", "--each"]
    lines = CliRunner().invoke(bench("outcomes").main, [str(path), *flags]).stdout.splitlines()
    header, _, alone, rejecting = ([c.strip() for c in line.split("|")] for line in lines[:4])
    column = header.index("trials_needed")
    assert (rejecting[1], rejecting[column]) == ("Filtering and rejecting", "1.00")
    assert alone[column].endswith(", simulated front)")


def test_unknown_electrodes_are_refused_with_the_fix(bench, path):
    result = CliRunner().invoke(
        bench("outcomes").main, [str(path), "--method", "reject", "--labels", "E1"]
    )
    assert result.exit_code == 1
    assert "The place of E1 is unknown. Give 10-05 names" in result.stderr


def test_a_blink_counts_once_if_it_is_reported_in_time_and_in_place(bench, case):
    events = replace(case.events, blinks=np.array([1000, 1020, 2000, 3000]), calm=np.array([5000]))
    # (row, reported at): good for one of two blinks, late, misplaced, and in a calm second.
    reports = np.array([(1005, 1032), (2000, 2052), (2960, 3000), (5127, 5150)])
    assert bench("blink_events").tally(replace(case, events=events), reports) == (4, [0.25], 1, 1)


def test_a_clench_is_found_and_muting_it_shows_unless_it_is_distrusted(bench, case):
    clench, eeg = bench("clench"), noise(60 * 128, 2)
    gain = np.where(np.abs(np.arange(len(eeg)) / 128 - 30) < 5, 10, 1)[:, None]
    is_clenched = clench.own_clenches(replace(case, eeg=eeg * gain))
    assert is_clenched.sum() * clench.WINDOW_S == 10
    is_trusted = np.hstack([gain > 0, gain == 1])
    changes = clench.changes_db(eeg / gain, is_trusted, 128, is_clenched)
    assert changes == [pytest.approx(-20, abs=1.5)]
