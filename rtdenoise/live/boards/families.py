"""What BrainFlow's description of a board leaves out. It is taken from BrainFlow's drivers."""

import re
from dataclasses import dataclass
from typing import Literal

from rtdenoise.errors import InputError

# The fields of BrainFlow's parameters that say where a board is.
_SERIAL, _MAC, _IP, _NAME = "serial_port", "mac_address", "ip_address", "serial_number"
_FORMS = {
    _SERIAL: re.compile(r"(\\\\\.\\)?COM\d+|/.+", re.IGNORECASE),
    # macOS hides a device's MAC address behind a UUID.
    _MAC: re.compile(r"([\da-f]{2}[:-]){5}[\da-f]{2}|\w{8}(-\w{4}){3}-\w{12}", re.IGNORECASE),
    _IP: re.compile(r"\d+(\.\d+){3}(:\d+)?"),
    _NAME: re.compile(r".+"),
}
_IN_WORDS = {
    _SERIAL: "its serial port (such as COM3 or /dev/ttyUSB0)",
    _MAC: "its Bluetooth address (such as 00:55:DA:B0:1A:2B)",
    _IP: "its IP address (such as 192.168.4.1)",
    _NAME: "its name or serial number",
}
_WIFI_SHIELD_PORT = 6789  # OpenBCI's shield needs to be told a port of ours, and any will do.


@dataclass(frozen=True)
class Family:
    addresses: tuple[str, ...] = tuple(_FORMS)
    """The fields that its driver reads. It ignores the others, and takes any board in range."""
    has_dongle: bool = False
    """If so, a second address may pick a board among those that the dongle hears."""
    ip_port: int = 0
    unit: str = "microvolts"
    trigger: Literal["port", "codes", None] = None
    """What the first of its "other" rows holds: digital lines, or the last code that was sent."""
    counts_eeg: bool = True
    """False if its packet counter also counts the other sensors' packets."""
    counter_modulus: int | None = None
    """Where the counter holds more than the count."""
    command: str = ""
    """Switches on the sensors that are off at first."""

    @property
    def wanted_port(self) -> str:
        joint = " and then, after a comma, perhaps " if self.has_dongle else " or "
        return joint.join(_IN_WORDS[field] for field in self.addresses)

    def parameters(self, port: str, board: str) -> dict[str, str | int]:
        """BrainFlow's parameters for `port`. One that the driver would ignore is refused."""
        found: dict[str, str | int] = {"ip_port": self.ip_port}
        for part in filter(None, map(str.strip, port.split(",") if self.has_dongle else [port])):
            field = next(field for field, form in _FORMS.items() if form.fullmatch(part))
            if field == _NAME and self.addresses == (_SERIAL,):
                field = _SERIAL  # A serial port can have any name.
            if field not in self.addresses or field in found:
                raise InputError(
                    f"BrainFlow cannot find a {board} board by {part!r}. "
                    f"Give {self.wanted_port} with --port."
                )
            if field == _IP and ":" in part:
                part, _, number = part.partition(":")
                found["ip_port"] = int(number)
            is_hyphenated_mac = field == _MAC and part.count("-") == 5
            found[field] = part.replace("-", ":") if is_hyphenated_mac else part
        return found


_BLUETOOTH_LE = _MAC, _NAME
_FAMILIES = {  # The first whose pattern begins a board's name.
    r".*wifi": Family((_IP,), ip_port=_WIFI_SHIELD_PORT),
    r"cyton|freeeeg|ironbci|neuropawn|pieeg": Family((_SERIAL,)),
    # A Ganglion counts to 100, and adds 100 while its accelerometer is off.
    r"ganglion-native": Family(_BLUETOOTH_LE, counter_modulus=100),
    r"ganglion": Family((_SERIAL, _MAC), has_dongle=True, counter_modulus=100),
    r"brainbit-bled": Family((_SERIAL, _MAC), has_dongle=True),
    r"muse-2016-bled": Family((_SERIAL, _NAME), has_dongle=True),
    r"muse-2-bled": Family((_SERIAL, _NAME), has_dongle=True, command="p50"),
    r"muse-s-bled": Family((_SERIAL, _NAME), has_dongle=True, command="p61"),
    r"muse-s-athena": Family(_BLUETOOTH_LE, counts_eeg=False),
    r"muse-2$": Family(_BLUETOOTH_LE, command="p50"),
    r"muse-s$": Family(_BLUETOOTH_LE, command="p61"),
    r"muse-2016|aavaa|brainalive|synchroni|ob\d": Family(_BLUETOOTH_LE),
    r"explore": Family((_MAC,), counts_eeg=False),
    r"enophone": Family((_MAC,)),
    r"ant-neuro": Family((_NAME,), unit="volts", trigger="port"),
    r"crown|notion": Family((_NAME,), trigger="codes"),
    r"brainbit|callibri|unicorn": Family((_NAME,)),
    r"galea": Family((_IP, _NAME)),
    r"biolistener": Family((_IP,)),
}


def family_of(board: str) -> Family:
    """For a board that is newer than this table, the port's form tells what kind it is."""
    return next((each for start, each in _FAMILIES.items() if re.match(start, board)), Family())
