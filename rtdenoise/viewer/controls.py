"""The row of controls. Every one has a key, which its tooltip names."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QIcon, QKeySequence, QPainter, QPixmap, QShortcut
from PyQt6.QtWidgets import QPushButton

from rtdenoise.viewer import theme
from rtdenoise.viewer.frame import Frame
from rtdenoise.viewer.traces import volts
from rtdenoise.viewer.viewport import Viewport

Change = Callable[[Viewport], Viewport]

_MINUS = "\N{MINUS SIGN}"
_LAYERS = {
    "raw": ("R", theme.RAW, "The signal as the source sends it, less its offset"),
    "cleaned": ("C", theme.CLEANED, "The signal as it is published"),
    "removed": ("X", theme.REMOVED, "What regression and model took from the filtered signal"),
    "distrusted": ("D", theme.DISTRUSTED, "Shade the samples whose trust is under 0.5"),
}
# Caption: the change, then each button's text, tip, keys and step.
_STEPPERS = {
    "Gain": (
        Viewport.scaled,
        (_MINUS, "Smaller traces", ["-"], 1),
        ("+", "Larger traces", ["+", "="], -1),
    ),
    "Time": (
        Viewport.spanned,
        (_MINUS, "A shorter time span", ["Left"], -1),
        ("+", "A longer time span", ["Right"], 1),
    ),
    "Rows": (
        Viewport.resized,
        (_MINUS, "Fewer channels to a page", ["["], -1),
        ("+", "More channels to a page", ["]"], 1),
    ),
    "Channels": (
        Viewport.paged,
        ("▲", "Previous channels", ["PgUp"], -1),
        ("▼", "Next channels", ["PgDown"], 1),
    ),
}


class Button(QPushButton):
    def __init__(self, text: str, tip: str, keys: list[str]) -> None:
        super().__init__(text)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press the last one clicked
        self.setToolTip(f"{tip}  ({keys[0]})")
        self.setAccessibleName(tip)
        for key in keys:
            QShortcut(QKeySequence(key), self).activated.connect(self.click)


class Controls(theme.Strip):
    changed = pyqtSignal(object, arguments=["change"])

    def __init__(self) -> None:
        super().__init__(top_px=0, bottom_px=8, spacing_px=4)
        self.layers = {name: self._add_layer(name) for name in _LAYERS}
        self.values = {caption: theme.label() for caption in _STEPPERS}
        self._steps: list[tuple[Button, Change]] = []
        self.fit = Button("Fit", "Fit the gain to the signal", ["F"])
        for caption in _STEPPERS:
            self._add_stepper(caption)
            if caption == "Gain":
                self.row.addWidget(self.fit)
        self.values["Gain"].setToolTip("From one channel's baseline to the next")
        self.row.addSpacing(12)
        self.row.addStretch()
        self.pause = Button("Pause", "Hold the picture. Cleaning goes on", ["Space"])
        self.pause.setCheckable(True)
        self.pause.setMinimumWidth(70)
        self._connect(self.pause, Viewport.held)
        self.save = Button("Save picture", "Save the window in the working folder", ["S"])
        self.row.addWidget(self.pause)
        self.row.addWidget(self.save)

    def present(self, frame: Frame, view: Viewport) -> None:
        montage, page = frame.montage, view.page
        is_cleaned = montage is not None and montage.is_cleaned
        possible = {
            "raw": montage is not None,
            "cleaned": is_cleaned,
            "removed": is_cleaned and montage is not None and not montage.is_zscored,
            "distrusted": montage is not None and montage.publishes("trust"),
        }
        for name, button in self.layers.items():
            button.setEnabled(possible[name])
            button.setChecked(possible[name] and name in view.layers)
        for button, change in self._steps:
            button.setEnabled(change(view) != view)
        self.values["Gain"].setText(f"{volts(view.row_uv)}/row")
        self.values["Time"].setText(f"{view.span_s} s")
        self.values["Rows"].setText(str(len(page)))
        shown = f"{page.start + 1}–{page.stop} of {view.n_channels}" if page else "none"
        self.values["Channels"].setText(shown)
        self.pause.setEnabled(montage is not None)
        self.pause.setChecked(view.paused)
        self.pause.setText("Resume" if view.paused else "Pause")

    def _connect(self, button: Button, change: Change) -> None:
        button.clicked.connect(lambda: self.changed.emit(change))

    def _add_layer(self, name: str) -> Button:
        key, colour, tip = _LAYERS[name]
        button, icon = Button(name.capitalize(), tip, [key]), QIcon()
        for state, height in ((QIcon.State.On, 10), (QIcon.State.Off, 2)):
            swatch = QPixmap(16, 16)
            swatch.fill(Qt.GlobalColor.transparent)
            with QPainter(swatch) as painter:
                painter.fillRect(1, 8 - height // 2, 10, height, QColor(colour))
            icon.addPixmap(swatch, QIcon.Mode.Normal, state)
        button.setIcon(icon)
        button.setCheckable(True)
        self._connect(button, partial(Viewport.toggled, layer=name))
        self.row.addWidget(button)
        return button

    def _add_stepper(self, caption: str) -> None:
        method, *sides = _STEPPERS[caption]
        value = self.values[caption]
        value.setAlignment(Qt.AlignmentFlag.AlignCenter)
        value.setMinimumWidth({"Gain": 76, "Time": 32, "Rows": 26, "Channels": 78}[caption])
        self.row.addSpacing(14)
        self.row.addWidget(theme.label(caption, "muted"))
        for (text, tip, keys, steps), after in zip(sides, (value, None), strict=True):
            button, change = Button(text, tip, keys), partial(method, steps=steps)
            button.setObjectName("step")
            self._connect(button, change)
            self._steps.append((button, change))
            self.row.addWidget(button)
            if after is not None:
                self.row.addWidget(after)
