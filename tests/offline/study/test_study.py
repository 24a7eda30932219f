import csv
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest

from rtdenoise import read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.models.model_file import load_model
from rtdenoise.offline.study import summary, work, workers
from rtdenoise.offline.study.plan import Study
from rtdenoise.offline.study.records import Record
from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.recordings.writing import write_recording
from tests.signals import blinks, noise

QUICK = ("--model", "none")


def save(path, markers=(), seed=0, change=0):
    """Twelve seconds, with three blinks at Fp1."""
    data = noise(3000, 3, seed=seed) + blinks(3000, 250, every_s=4) * [1, 0, 0] + change
    recording = Recording(data, 250.0, ["Fp1", "Cz", "Pz"], ["eeg"] * 3, list(markers))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_recording(path, as_source(recording), overwrite=True)


def rows_of(out):
    with (out / "summary.tsv").open(encoding="utf-8-sig", newline="") as file:
        return {row["recording"]: row for row in csv.DictReader(file, dialect="excel-tab")}


def files_in(out):
    paths = (path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file())
    return sorted(name for name in paths if not name.startswith("."))


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "raw" / "sub-01" / "a.edf", [(1.0, "go"), (2.0, "go")])
    save(tmp_path / "raw" / "sub-02" / "b.vhdr", [(1.0, "go"), (2.0, "go")], seed=1)
    return tmp_path / "raw"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "clean"


def test_the_tree_is_mirrored_past_a_broken_file(command, folder, out, judge):
    (folder / "notes.txt").write_text("All went well.")
    (folder / "broken.edf").write_text("nonsense")
    save(folder / "sub-01" / "a.csv", change=[0, np.nan, 0])
    status, _, err = command("clean", folder, out)
    assert (status, err.count("--preset erp")) == (1, 1)
    assert "(text without rows of numbers): notes.txt" in err
    assert files_in(out) == [
        "sub-01/a_csv_clean_raw.fif",
        "sub-01/a_edf_clean_raw.fif",
        "sub-02/b_clean_raw.fif",
        "summary.tsv",
    ]
    broken, holed, whole, _ = rows_of(out).values()
    assert ("broken.edf" in broken["error"], broken["output"]) == (True, "")
    assert (holed["bad_channels"], "no samples in Cz" in holed["warnings"]) == ("Cz", True)
    assert [whole[key] for key in ("duration_s", "blinks_per_minute", "markers", "error")] == [
        *("12.0", "15.0", "go (2)", "")
    ]
    assert float(whole["trusted_share"]) - float(holed["trusted_share"]) == pytest.approx(
        1 / 3, abs=0.02
    )

    assert command("clean", folder / "sub-02" / "b.vhdr", out / "alone_raw.fif")[0] == 0
    alone, among = (read_recording(out / x) for x in ("alone_raw.fif", "sub-02/b_clean_raw.fif"))
    np.testing.assert_array_equal(alone.data, among.data)

    (folder / "broken.edf").unlink()
    assert command("clean", folder, out, "--resume")[0] == 0
    assert len(rows_of(out)) == 3


def test_resume_redoes_only_what_has_changed(command, folder, out, tmp_path, judge):
    outputs = {"a": out / "sub-01" / "a_clean_raw.fif", "b": out / "sub-02" / "b_clean_raw.fif"}

    def redone(*flags):
        for path in filter(os.path.exists, outputs.values()):
            os.utime(path, (1, 1))
        assert command("clean", folder, out, "--resume", *flags)[0] == 0
        return "".join(name for name, path in outputs.items() if path.stat().st_mtime > 1)

    assert redone() == "ab"
    table = rows_of(out)
    os.utime(folder / "sub-01" / "a.edf")
    assert (redone(), rows_of(out)) == ("", table)
    markers = folder / "sub-02" / "b.vmrk"
    markers.write_text(markers.read_text().replace("go", "no"))
    assert redone() == "b"
    outputs["a"].write_bytes(outputs["a"].read_bytes()[:5000])
    assert redone() == "a"
    assert redone("--annotate") == "ab"
    (model := load_model("default")).save(own := tmp_path / "own.safetensors")
    assert (redone("--model", own), redone("--model", own)) == ("ab", "")
    replace(model, weights={name: 2 * each for name, each in model.weights.items()}).save(own)
    assert redone("--model", own) == "ab"


def test_a_run_that_stops_between_two_files_has_not_finished(command, folder, out, monkeypatch):
    def move_one(file, target):
        file.replace(target)
        raise KeyboardInterrupt

    flags = *QUICK, "--format", "vhdr"
    with monkeypatch.context() as patch:
        patch.setattr(work, "move_into_place", move_one)
        assert command("clean", folder, out, *flags)[0] == 130
    assert "Not finished" in rows_of(out)["sub-01/a.edf"]["error"]
    assert not list(out.rglob("*.vhdr"))
    assert "Cleaned 2 of 2" in command("clean", folder, out, *flags, "--resume")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("raw raw", "holds the recordings"),
        ("raw out.fif", "names a file"),
        ("raw theirs --resume", "summary.tsv already exists"),
        ("theirs out", "no recording in theirs"),
        ("absent out --resume", "no file or folder absent"),
        ("raw theirs out", "Give one folder"),
        ("raw out --model absent", "no model 'absent'"),
        ("raw out --participant-label 01 3", "participant 3. Choose from: 01, 02."),
        ("raw out --jobs 0", "not in the range"),
        ("raw out --as-is --report", "nothing to report"),
    ],
)
def test_a_refusal_changes_nothing(command, folder, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "summary.tsv").write_text("mine")
    before = set(tmp_path.rglob("*"))
    status, _, err = command("clean", *arguments.split())
    assert (bool(status), set(tmp_path.rglob("*"))) == (True, before)
    assert cause in err


def test_outputs_are_replaced_only_on_request(command, folder, tmp_path):
    out = folder / "clean"
    assert command("clean", folder, out, *QUICK)[0] == 0
    assert "Pass --resume" in command("clean", folder, out, *QUICK)[2]
    assert "Cleaned 2 of 2" in command("clean", folder, out, *QUICK, "--overwrite")[1]


@pytest.mark.parametrize(
    ("arguments", "cleaned"),
    [
        ("raw out --participant-label sub-02", ["02"]),
        ("--participant-label 02 01 raw out", ["01", "02"]),
        ("raw out participant --participant_label 01 02", ["01", "02"]),
        ("raw/sub-01/a.edf raw/sub-02/b.vhdr out --participant-label 01", ["01"]),
    ],
)
def test_participants_are_chosen_as_in_bids_apps(command, folder, monkeypatch, arguments, cleaned):
    monkeypatch.chdir(folder.parent)
    save(folder / "sub-010" / "c.edf")
    assert command("clean", *arguments.split(), *QUICK)[0] == 0
    assert [name.split("/")[0][4:] for name in rows_of(folder.parent / "out")] == cleaned


def test_the_index_has_the_worst_first_and_text_stays_text(command, tmp_path, out):
    folder, odd = tmp_path / "raw", "=1+1 #&é.edf"
    save(folder / odd, [(1.0, '@x\t"<b>')], change=[0, np.nan, 0])
    save(folder / "+good.edf")
    (folder / "z.edf").touch()
    command("clean", folder, out, *QUICK)
    _, said, _ = command("clean", folder, out, *QUICK, "--report", "--resume")
    assert "kept 2" in said
    assert rows_of(out)[f"'{odd}"]["markers"].count('@x "<b> (1)') == 1
    page = (out / "index.html").read_text("utf-8")
    assert page.index("z.edf") < page.index("=1+1 #&amp;é.edf") < page.index("+good.edf")
    assert "<b>" not in page
    links = ["summary.tsv", "%3D1%2B1%20%23%26%C3%A9_clean.html", "%2Bgood_clean.html"]
    assert re.findall(r'href="(.*?)"', page) == links
    assert "Cleaning report" in (out / "+good_clean.html").read_text("utf-8")
    command("clean", folder, out, *QUICK, "--resume", "--order", 2)  # The pages no longer hold.
    assert [name for name in files_in(out) if name.endswith(".html")] == ["index.html"]


def test_a_row_that_comes_while_the_table_is_written_is_not_lost(tmp_path, monkeypatch):
    (tmp_path / ".rtdenoise").mkdir()
    write_table, late = summary._write_table, [Record("late")]

    def overtaken(path, records):
        while late:
            late.pop().save(tmp_path)
            summary.publish(tmp_path, False)
        write_table(path, records)

    monkeypatch.setattr(summary, "_write_table", overtaken)
    Record("early").save(tmp_path)
    summary.publish(tmp_path, False)
    assert list(rows_of(tmp_path)) == ["early", "late"]


def start(*arguments):
    command = [sys.executable, "-m", "rtdenoise", "clean", *map(str, arguments), *QUICK]
    return subprocess.Popen([*command, "--format", "edf"], stderr=subprocess.DEVNULL)


def test_processes_share_one_summary(folder, out):
    save(folder / "sub-03" / "c.edf")
    runs = [start(folder, out, "--participant-label", label) for label in ("01", "02", "03")]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert [row["error"] for row in rows_of(out).values()] == ["", "", ""]


def test_a_killed_run_takes_its_workers_along_and_is_resumed(command, folder, out):
    with start(folder, out, "--jobs", 2) as run:
        while run.poll() is None and not list(out.glob(".rtdenoise/*.part")):
            time.sleep(0.01)
        children = psutil.Process(run.pid).children()
        run.kill()
    assert len(children) >= 2
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            children = [x for x in children if x.is_running() and x.status() != "zombie"]
            time.sleep(0.1 * bool(children))
        assert not children
    assert command("clean", folder, out, *QUICK, "--format", "edf", "--resume")[0] == 0
    assert not list(out.glob(".rtdenoise/*.part"))
    assert [len(read_recording(out / x["output"]).data) for x in rows_of(out).values()] == [
        3000
    ] * 2


def page_or_crash(path, *_):
    return os._exit(1) if path.name == "a.edf" else "A page."


def test_a_worker_that_crashes_costs_only_its_own_recording(folder, out):
    save(folder / "sub-03" / "c.edf")
    study = Study(folder, out, Settings(model=None), "edf", report=page_or_crash)
    jobs, progress = study.jobs(sorted([*folder.rglob("*.edf"), *folder.rglob("*.vhdr")])), []
    study.prepare()
    records = [each.record for each in workers.outcomes(study, jobs, 2, progress.append)]
    failed = [each.recording for each in records if "abruptly" in each.error]
    assert (failed, sum(bool(x.report) for x in records), progress[-1]) == (["sub-01/a.edf"], 2, 3)
