"""Windows' refusals are emulated: root on Linux is refused nothing."""

import errno
from pathlib import Path

import pytest

from rtdenoise import files
from rtdenoise.errors import InputError
from rtdenoise.files import atomic, check_writable, scratch_folder


def refuse(monkeypatch, method, times=1000, code=errno.EACCES):
    allowed, refusals = getattr(Path, method), iter(range(times, 0, -1))

    def refusing(*arguments):
        if next(refusals, 0):
            raise OSError(code, "No space left" if code == errno.ENOSPC else "Access is denied")
        return allowed(*arguments)

    monkeypatch.setattr(Path, method, refusing)
    monkeypatch.setattr(files, "_BUSY_PAUSES_S", (0, 0, 0))


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    return path


@pytest.mark.parametrize(
    ("code", "said"), [(errno.EACCES, "Access is denied"), (errno.ENOSPC, "No space left")]
)
def test_a_folder_that_only_looks_writable_is_refused(tmp_path, monkeypatch, code, said):
    refuse(monkeypatch, "mkdir", code=code)
    with pytest.raises(InputError, match=f"Could not write in .*{said}"):
        check_writable(tmp_path / "out.csv", overwrite=False)


def test_checking_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "out.csv", overwrite=False)
    assert not list(tmp_path.iterdir())


def test_windows_refuses_a_time_of_day_as_a_name_and_a_file_in_use(old, monkeypatch):
    monkeypatch.setattr(files, "_ON_WINDOWS", True)
    with pytest.raises(InputError, match="no : in a file name"):
        check_writable(old.with_name("session 12:30.xdf"), overwrite=False)
    check_writable(old, overwrite=True)
    refuse(monkeypatch, "open")
    with pytest.raises(InputError, match="open in another program"):
        check_writable(old, overwrite=True)


def test_a_scratch_folder_is_no_more_private_than_any_other(tmp_path):
    (plain := tmp_path / "plain").mkdir()
    with scratch_folder(tmp_path) as folder:
        assert folder.stat().st_mode == plain.stat().st_mode
        (folder / "part").touch()
    assert list(tmp_path.iterdir()) == [plain]


def test_a_failure_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt), atomic(old) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in old.parent.iterdir()] == ["old"]


def test_a_virus_scanner_is_waited_for(old, monkeypatch):
    refuse(monkeypatch, "replace", times=2)
    with atomic(old) as scratch:
        scratch.write_text("new")
    assert [each.read_text() for each in old.parent.iterdir()] == ["new"]


def test_work_is_kept_when_its_place_is_taken(old, monkeypatch):
    refuse(monkeypatch, "replace")
    with pytest.raises(InputError, match="open in another") as refusal, atomic(old) as scratch:
        scratch.write_text("new")
    (kept,) = set(old.parent.iterdir()) - {old}
    assert (old.read_text(), kept.read_text()) == ("old", "new")
    assert str(kept) in str(refusal.value)
