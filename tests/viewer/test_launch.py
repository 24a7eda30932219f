"""The window's process, as `run --plot`, `demo` and `view` start it."""

import os
import shutil
import subprocess
import sys
import threading
from unittest.mock import Mock, call

import psutil
import pytest
from matplotlib.image import imread

from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.live.session import Session
from rtdenoise.viewer import diagnosis, theme
from rtdenoise.viewer.launch import plot_window
from tests.live.rig import (
    NO_MODEL,
    Halver,
    Headset,
    eeg,
    even_stamps,
    messages,
    reader_of,
    running,
    until,
)
from tests.viewer.scene import painted

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="about X11 and Linux's libraries")


def windows_of(pid=None):
    children = psutil.Process(pid).children()
    return [
        each for each in children if is_alive(each) and "rtdenoise.viewer.child" in each.cmdline()
    ]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def xvfb(no_display, monkeypatch):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    arguments = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen([*arguments, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        yield lambda *words: subprocess.run(["xdotool", *words], capture_output=True, text=True)
        server.terminate()


@pytest.fixture
def headset():
    """One that sends for as long as the test runs."""
    done = threading.Event()

    def send():
        while not done.wait(0.04):
            if source.has_readers:
                source.push(eeg(10), even_stamps(10))

    with Headset() as source:
        thread = threading.Thread(target=send)
        thread.start()
        yield source
        done.set()
        thread.join()


@linux_only
def test_a_real_window_steers_its_run_and_cannot_hold_it_up(xvfb, headset, monkeypatch, tmp_path):
    monkeypatch.setattr("rtdenoise.chain.denoiser.open_runner", lambda *arguments: Halver())
    session = Session(Settings(), headset.uid)
    with plot_window(session, tmp_path / "window.png"), running(session):
        (process,) = windows_of()
        assert process.nice() > psutil.Process().nice() or process.nice() == 19
        reader, statuses = reader_of(session), reader_of(session, "-status")
        window = until(lambda: xvfb("search", "--onlyvisible", "--name", "^rtdenoise$").stdout)
        xvfb("windowfocus", "--sync", window.split()[-1])
        until(lambda: xvfb("key", "comma") and session.status.strength < 1)  # once it is shown

        process.suspend()  # scenario 1
        n_before = reader.pull()
        until(lambda: reader.pull() > n_before + 250)
        process.resume()

        xvfb("key", "m")
        until(lambda: any(s.strength < 1 and not s.model_on for s in statuses.statuses()))
        assert not session.stopping
        xvfb("key", "ctrl+q")
        until(lambda: session.stopping)
    assert session.status.n_published == session.status.n_received
    assert painted(255 * imread(tmp_path / "window.png")[..., :3], theme.CLEANED).any()
    assert not is_alive(process)


def test_beside_a_recorder_the_window_reads_no_marker_itself_but_is_sent_them(
    headset, monkeypatch, tmp_path
):
    window = Mock(ended=threading.Event())
    monkeypatch.setattr("rtdenoise.viewer.launch.WindowProcess", start := Mock(return_value=window))
    session = Session(NO_MODEL, headset.uid, recorder=Recorder(tmp_path / "run.xdf"))
    with (
        Headset(1, 0, type="Markers", format="string") as task,
        plot_window(session),
        running(session),
    ):
        task.push([["first"]], stamps := even_stamps(1))
        until(lambda: call({"markers": [(stamps[0], "first")]}) in window.send.call_args_list)
    window.ended.set()
    assert start.call_args.args[0]["reads_markers"] is False


def test_the_parent_never_imports_qt_and_its_death_ends_the_window(tmp_path):
    script = (
        "import sys, pathlib\n"
        "from rtdenoise.live.session import Session, Settings\n"
        "from rtdenoise.viewer.launch import plot_window\n"
        "with plot_window(Session(Settings(model=None)), pathlib.Path('unused.png')):\n"
        "    print([name for name in sys.modules if 'qt' in name.lower()], flush=True)\n"
        "    input()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as parent:
        assert parent.stdout.readline().strip() == b"[]"
        (window,) = windows_of(parent.pid)
        parent.kill()
    until(lambda: not is_alive(window))


@linux_only
def test_with_no_display_a_run_carries_on_and_view_says_why(no_display, command, caplog):
    session = Session(NO_MODEL)
    with plot_window(session):
        assert not windows_of()
    assert not session.stopping
    assert messages(caplog, "Carrying on without the plot. There is no display")
    status, _, error = command("view")
    assert (status, error.count("\n")) == (1, 1)
    assert "no display" in error


@linux_only
def test_a_screenshot_is_drawn_off_screen_if_the_display_fails(
    no_display, monkeypatch, caplog, tmp_path
):
    monkeypatch.setenv("DISPLAY", "malformed")
    with plot_window(Session(NO_MODEL), tmp_path / "window.png"):
        pass
    assert messages(caplog, "drawn off screen")
    assert not messages(caplog, "Carrying on without")
    assert imread(tmp_path / "window.png").shape[:2] == (920, 1400)


def test_a_missing_system_library_is_named_with_its_package(command, caplog, monkeypatch, tmp_path):
    complaint = "libEGL.so.1: cannot open shared object file: No such file or directory"
    (tmp_path / "PyQt6.py").write_text(f"raise ImportError({complaint!r})")
    monkeypatch.setattr(sys, "path", [os.fspath(tmp_path), *sys.path])
    status, _, error = command("view")
    assert (status, error.count("\n")) == (1, 1)
    assert "sudo apt install libegl1" in error
    session = Session(NO_MODEL)
    with plot_window(session):
        until(lambda: messages(caplog, "Carrying on without the plot. Qt needs"))
    assert not session.stopping


@linux_only
def test_a_library_that_only_x11_needs_is_named_too(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr(diagnosis, "X11_PACKAGES", {"libc.so.6": "libc6", "libnone.so.0": "none0"})
    assert diagnosis.platform_problem().endswith("`sudo apt install none0`.")
