"""One of BrainFlow's boards. Nothing else imports BrainFlow, which is an optional extra."""

import re
import sys
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from rtdenoise.errors import InputError

_SERIAL_PORT = re.compile(r"(\\\\\.\\)?COM\d+|/.+", re.IGNORECASE)
# macOS hides a device's MAC address behind a UUID.
_BLUETOOTH_ADDRESS = re.compile(r"(\w\w[:-]){5}\w\w|\w{8}(-\w{4}){3}-\w{12}")
_IP_ADDRESS = re.compile(r"(\d+(?:\.\d+){3})(?::(\d+))?")
_WIFI_SHIELD_PORT = 6789  # OpenBCI's shield needs to be told a port of ours, and any will do.
_TRIGGER_IN_OTHER_ROW = ("ant-neuro", "crown", "notion")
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
        port: A serial port, a Bluetooth or IP address, a device's name or serial number, or a
            file that BrainFlow recorded from such a board, to play in its place.
    """

    def __init__(self, name: str, port: str = "") -> None:
        self.name, self._board_id = _look_up(name)
        self.port = port
        self.layout: dict[str, Any] = _brainflow().BoardShim.get_board_descr(self._board_id)
        """BrainFlow's description: "name", "sampling_rate", and which rows hold what."""
        self.is_playback = Path(port).suffix.lower() in (".csv", ".tsv", ".txt")
        self.is_playback |= Path(port).is_file()
        board_id = _brainflow().BoardIds.PLAYBACK_FILE_BOARD if self.is_playback else self._board_id
        # One for all attempts: collecting an earlier one would release the session of a later.
        self.shim = _brainflow().BoardShim(board_id, self._parameters())

    def __str__(self) -> str:
        return f"the {self.name} board" + f" ({self.port})" * bool(self.port)

    @property
    def trigger_row(self) -> int | None:
        """Where the board reports its own trigger input, if it has one."""
        has_one = self.name.startswith(_TRIGGER_IN_OTHER_ROW)
        return self.layout["other_channels"][0] if has_one else None

    def open(self) -> None:
        """Connect and start sampling. A Bluetooth search may take a quarter of a minute."""
        try:
            self.shim.prepare_session()
            self.shim.start_stream(_BUFFER_S * self.layout["sampling_rate"])
        except _brainflow().BrainFlowError as error:
            raise self._explain(error) from error

    def read(self) -> np.ndarray:
        """What has arrived since the last call, as (samples, BrainFlow's rows)."""
        try:
            return self.shim.get_board_data().T
        except _brainflow().BrainFlowError as error:
            raise self._explain(error) from error

    def close(self) -> None:
        with suppress(_brainflow().BrainFlowError):  # it never opened, or has gone
            self.shim.release_session()

    def _parameters(self) -> Any:
        """BrainFlow has a field for each kind of address, and the port's form tells which."""
        parameters = _brainflow().BrainFlowInputParams()
        if "wifi" in self.name:
            parameters.ip_port = _WIFI_SHIELD_PORT
        if self.is_playback:
            parameters.file, parameters.master_board = self.port, self._board_id
        elif _SERIAL_PORT.fullmatch(self.port):
            parameters.serial_port = self.port
        elif _BLUETOOTH_ADDRESS.fullmatch(self.port):
            parameters.mac_address = self.port
        elif address := _IP_ADDRESS.fullmatch(self.port):
            parameters.ip_address = address[1]
            parameters.ip_port = int(address[2] or parameters.ip_port)
        else:
            parameters.serial_number = self.port
        return parameters

    @property
    def advice(self) -> str:
        """What to check when no samples come."""
        if self.is_playback:
            return f"Check that the file is BrainFlow's own recording of a {self.name} board."
        advice = "Check that it is on, charged and in range, and that no other program has it open."
        if _SERIAL_PORT.fullmatch(self.port):
            advice += f" {_PORT_ADVICE.get(sys.platform, 'The Device Manager lists the ports.')}"
        return advice

    def _explain(self, error: Any) -> Exception:
        code = _brainflow().BrainFlowExitCodes(error.exit_code).name
        if self.is_playback:
            return Unreachable("The file is missing or empty.")
        if code == "INVALID_ARGUMENTS_ERROR":
            return InputError(
                f"BrainFlow cannot tell where {self} is. Give its serial port (such as COM3 or "
                "/dev/ttyUSB0) or its address with --port."
            )
        if code == "UNSUPPORTED_BOARD_ERROR":
            return InputError(f"BrainFlow cannot read {self} on this system. Use its own LSL app.")
        return Unreachable(f"BrainFlow reports {code}. {self.advice}")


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
        raise InputError("--board needs BrainFlow. Run `pip install brainflow`.") from error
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
