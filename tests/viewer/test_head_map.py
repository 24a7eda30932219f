import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest

from rtdenoise.electrodes.verdicts import ADVICE
from rtdenoise.montage.positions import positions_of, standard_positions
from rtdenoise.viewer import theme
from rtdenoise.viewer.head_layout import HeadLayout
from rtdenoise.viewer.quality import qualities
from tests.viewer.scene import Run, painted

CAP = list(standard_positions())[::5][:64]
NUMBERED = [f"E{n}" for n in range(1, 71)]


@pytest.mark.parametrize(
    "labels",
    [["Cz"], ["TP9", "AF7", "AF8", "TP10", "X"], CAP, NUMBERED, [f"E{n}" for n in range(1024)]],
    ids=len,
)
def test_every_channel_is_in_view_and_can_be_hit(labels):
    layout = HeadLayout.of(positions_of(labels), 272, 230)
    assert (layout.centres - layout.radii[:, None] >= 0).all()
    assert (layout.centres + layout.radii[:, None] <= (272, 230)).all()
    assert [layout.channel_at(*centre) for centre in layout.centres] == list(range(len(labels)))


def test_the_nose_is_up_and_left_is_left():
    layout = HeadLayout.of(positions_of(["Fpz", "Oz", "T7", "T8"]), 272, 230)
    x, y = layout.centres.T
    assert (y.argmin(), y.argmax(), x.argmin(), x.argmax()) == (0, 1, 2, 3)


@pytest.mark.parametrize("labels", [CAP, NUMBERED], ids=["head", "rows"])
def test_a_bad_electrode_off_the_page_shows_and_a_click_goes_to_it(show, labels):
    run = Run(labels)
    verdicts = ["good"] * len(labels)
    verdicts[3], verdicts[60] = "hum", "noisy"
    run.play(run.zeros(1), electrodes=tuple(verdicts))
    window = show(run)
    head, advice = window.electrodes.map, window.electrodes.advice
    assert advice.text() == f"{labels[3]}: hum. {ADVICE['hum']}"
    rows, columns = np.nonzero(painted(window.pixels(head), theme.VERDICTS["noisy"]))
    place = QPointF(columns.mean(), rows.mean()).toPoint()
    QTest.mouseClick(head, Qt.MouseButton.LeftButton, pos=place)
    assert window.view.selected == 60
    assert 60 in window.view.page
    assert advice.text() == f"{labels[60]}: noisy. {ADVICE['noisy']}"


def test_marked_and_repaired_channels_say_so(show):
    run = Run(bads=["Cz"])
    run.play(run.zeros(1), electrodes=("good",) * 4, repaired=(False, False, True, False))
    assert show(run).electrodes.advice.text().startswith("Cz: marked bad, and interpolated.")


def test_without_a_runs_verdicts_the_window_judges_until_the_source_falls_silent():
    run = Run()
    rows = np.random.default_rng(0).normal(0, 5, (1000, 4)) + run.sine(4, 10, 20)
    run.play(rows * [1, 0, np.nan, 1] + 900)
    assert [each.verdict for each in qualities(run.frame())] == ["good", "flat", "missing", "good"]
    run.elapsed_s += 3
    assert not any(each.verdict for each in qualities(run.frame()))
