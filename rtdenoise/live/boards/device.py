"""One of BrainFlow's boards. Nothing else imports BrainFlow, which is an optional extra."""

import logging
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.live.boards.families import family_of

log = logging.getLogger(__name__)

EEG_PRESET = 0
"""BrainFlow keeps sensors with a rate of their own in further presets, 1 and 2."""
_FILE_FIELDS = "file", "file_aux", "file_anc"  # By preset.
_N_LINES_CHECKED = 2000
_BUFFER_S = 60
_PORT_ADVICE = {
    "darwin": "On macOS, give /dev/cu.NAME rather than /dev/tty.NAME.",
    "linux": "On Linux, you may need to be in the group dialout.",
}


class Unreachable(Exception):
    """The board may answer later. The message says why it does not now, and what to check."""


class Device:
    """A board that can be opened, read and closed any number of times.

    Args:
        name: As BrainFlow has it, in any case and with any separators: "cyton-daisy", "muse2".
        port: An address of a kind that its `Family` takes, or a file that BrainFlow recorded from
            such a board, to loop in its place. Files of its other presets may follow after commas.
    """

    def __init__(self, name: str, port: str = "") -> None:
        self.name, self._board_id = _look_up(name)
        self.port, self.family = port, family_of(self.name)
        shim_class = _brainflow().BoardShim
        self.layouts: dict[int, dict[str, Any]] = {
            preset: shim_class.get_board_descr(self._board_id, preset)
            for preset in sorted(shim_class.get_board_presets(self._board_id))
        }
        """By preset, BrainFlow's description: "name", "sampling_rate", and which rows hold what."""
        self.layout = self.layouts[EEG_PRESET]
        self._files = _files_in(port)
        self._parameters = _brainflow().BrainFlowInputParams()
        if len(self._files) > len(self.layouts):
            raise InputError(
                f"A {self.name} board has {len(self.layouts)} preset(s). Give no more files."
            )
        if self._files:
            paths = dict(zip(_FILE_FIELDS, self._files, strict=False))
            vars(self._parameters).update(paths, master_board=self._board_id)
        else:
            vars(self._parameters).update(self.family.parameters(port, self.name))
        board_id = _brainflow().BoardIds.PLAYBACK_FILE_BOARD if self._files else self._board_id
        # One for all attempts: collecting an earlier one would release the session of a later.
        self.shim = shim_class(board_id, self._parameters)

    def __str__(self) -> str:
        return f"the {self.name} board" + f" ({self.port})" * bool(self.port)

    @property
    def is_synthetic(self) -> bool:
        return self.name == "synthetic" and not self._files

    @property
    def trigger_row(self) -> int | None:
        """Where the board reports its own trigger input, if it has one."""
        return self.layout["other_channels"][0] if self.family.trigger else None

    def open(self) -> None:
        """Connect and start sampling. A Bluetooth search may take a quarter of a minute."""
        for preset, path in enumerate(self._files):
            self._check_file(Path(path), self.layouts[preset])
        try:
            self.shim.prepare_session()
            if self._files:
                self.shim.config_board("loopback_true")
            elif self.family.command:
                self._switch_sensors_on()
            self.shim.start_stream(_BUFFER_S * self.layout["sampling_rate"])
        except _brainflow().BrainFlowError as error:
            raise self._explain(error) from error

    def read(self, preset: int = EEG_PRESET) -> np.ndarray:
        """What has arrived since the last call, as (samples, BrainFlow's rows)."""
        try:
            return self.shim.get_board_data(preset=preset).T
        except _brainflow().BrainFlowError as error:
            raise self._explain(error) from error

    def close(self) -> None:
        with suppress(_brainflow().BrainFlowError):  # it never opened, or has gone
            self.shim.release_session()

    def _switch_sensors_on(self) -> None:
        try:
            self.shim.config_board(self.family.command)
        except _brainflow().BrainFlowError as error:  # which is no reason to go without the EEG
            log.warning("The pulse sensor of %s stays off (%s).", self, error)

    def _check_file(self, path: Path, layout: dict[str, Any]) -> None:
        """BrainFlow skips the lines that do not fit, and floods us if the clock stands still."""
        try:
            with path.open(errors="replace") as file:
                lines = [line.strip("\r\n\t, ") for line in islice(file, _N_LINES_CHECKED)]
        except OSError:
            lines = []
        if not any(lines):
            raise Unreachable(f"{path} is missing or empty.")
        rows = [line.split("\t" if "\t" in line else ",") for line in lines]
        width, clock = layout["num_rows"], layout["timestamp_channel"]
        if len({row[clock] for row in rows if len(row) == width}) < 2:
            raise InputError(
                f"{path} has {len(rows[0])} column(s), and BrainFlow's file of {layout['name']} "
                f"has {width}, with a running clock in number {clock + 1}. Name the board that "
                "recorded it, or play it with `rtdenoise replay`."
            )

    @property
    def advice(self) -> str:
        """What to check when no samples come."""
        if self._files:
            return f"Check that the file is BrainFlow's own recording of a {self.name} board."
        advice = "Check that it is on, charged and in range, and that no other program has it open."
        if self._parameters.serial_port:
            advice += f" {_PORT_ADVICE.get(sys.platform, 'The Device Manager lists the ports.')}"
        return advice

    def _explain(self, error: Any) -> Exception:
        code = _brainflow().BrainFlowExitCodes(error.exit_code).name
        if code == "INVALID_ARGUMENTS_ERROR" and not self._files:
            return InputError(
                f"BrainFlow cannot tell where {self} is. "
                f"Give {self.family.wanted_port} with --port."
            )
        if code == "UNSUPPORTED_BOARD_ERROR":
            return InputError(f"BrainFlow cannot read {self} on this system. Use its own LSL app.")
        return Unreachable(f"BrainFlow reports {code}. {self.advice}")


def _files_in(port: str) -> list[str]:
    """The recordings that a port names, which need not exist yet."""
    for paths in ([port] if Path(port).is_file() else port.split(","), [port]):
        if all(
            Path(p).suffix.lower() in (".csv", ".tsv", ".txt") or Path(p).is_file() for p in paths
        ):
            return paths
    return []


def _look_up(name: str) -> tuple[str, int]:
    """The board's name as we spell it, and its id. Boards without EEG are not offered."""
    brainflow, known = _brainflow(), {}
    for board in brainflow.BoardIds:
        with suppress(brainflow.BrainFlowError):
            if brainflow.BoardShim.get_board_descr(board).get("eeg_channels"):
                known[board.name.lower().replace("_board", "").replace("_", "-")] = board.value
    for spelling, board_id in known.items():
        if _letters(spelling) == _letters(name):
            return spelling, board_id
    if _letters(name).startswith("playback"):
        raise InputError(
            "To play a BrainFlow file, name the board that recorded it: "
            "--board cyton --port FILE.csv."
        )
    raise InputError(f"There is no EEG board {name!r}. Choose from: {', '.join(sorted(known))}.")


def _letters(name: str) -> str:
    return re.sub(r"[\W_]|board", "", name.casefold())


@cache
def _brainflow() -> Any:
    """The module `brainflow.board_shim`, with its library loaded and silent."""
    try:
        from brainflow import board_shim
    except ImportError as error:
        raise InputError("A board needs BrainFlow. Run `pip install brainflow`.") from error
    # BrainFlow asks for the files of a module. Python 3.11 answers only for a package, and
    # BrainFlow then turns to pkg_resources, which setuptools no longer has.
    board_shim.files = lambda module: files("brainflow")
    try:
        board_shim.BoardShim.disable_board_logger()
    except OSError as error:
        raise InputError(
            f"BrainFlow's library does not load on this computer ({error}). "
            "Build BrainFlow from source, or use the headset's LSL app."
        ) from error
    return board_shim
