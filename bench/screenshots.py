"""Retakes the manual's pictures of the window and the report, from the demo's recording.

    python bench/screenshots.py [FOLDER]

It needs no display. The report's picture needs Chromium or Chrome on the path.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from loopback import loopback

SHOWN_S = "14"
HEADBAND = ("Fp1", "Fp2", "T7", "T8", "O1", "O2")
REPORT_PX = (1000, 1350)
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def rtdenoise(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "rtdenoise", *map(str, arguments)], check=True)


def feedback_session(picture: Path, scratch: Path) -> None:
    """A few channels with no EOG, band powers and a recording."""
    from rtdenoise.chain.settings import Settings
    from rtdenoise.live.outputs.recorder import Recorder
    from rtdenoise.live.replay import Pace, Replay
    from rtdenoise.live.session import Session
    from rtdenoise.recordings.reading import open_recording
    from rtdenoise.simulator import demo_recording_path
    from rtdenoise.viewer.launch import plot_window

    replay = Replay(open_recording(demo_recording_path()), "Simulated-EEG", Pace())
    settings = Settings(eeg=HEADBAND, other=["VEOG", "HEOG"], bands=True)
    session = Session(settings, replay.header.uid, recorder=Recorder(scratch / "session.xdf"))
    with plot_window(session, picture):
        player = threading.Thread(target=replay.play, args=[60], daemon=True)
        player.start()
        session.run(float(SHOWN_S))
    replay.stop()
    player.join()


def report(picture: Path, scratch: Path, browser: str) -> None:
    from rtdenoise.simulator import demo_recording_path

    rtdenoise("report", demo_recording_path(), scratch / "report.html")
    flags = ["--headless", "--hide-scrollbars", f"--user-data-dir={scratch / 'profile'}"]
    flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--window-size={},{}".format(*REPORT_PX), f"--screenshot={picture}"]
    if os.name == "posix" and os.geteuid() == 0:  # as in a container
        flags.append("--no-sandbox")
    page = (scratch / "report.html").as_uri()
    subprocess.run([browser, *flags, page], check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "docs/images"
    )
    folder = parser.parse_args().folder.resolve()
    if not (browser := next(filter(None, map(shutil.which, BROWSERS)), None)):
        sys.exit("The report's picture needs a browser. Install Chromium.")
    folder.mkdir(exist_ok=True)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with loopback(), tempfile.TemporaryDirectory() as scratch:
        report(folder / "report.png", Path(scratch), browser)
        rtdenoise("demo", "--duration", SHOWN_S, "--screenshot", folder / "demo.png", "--overwrite")
        feedback_session(folder / "feedback.png", Path(scratch))


if __name__ == "__main__":
    main()
