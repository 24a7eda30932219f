"""Band powers, events and trust as OSC messages over UDP. docs/neurofeedback.md lists them."""

import logging
import socket
from collections.abc import Sequence

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder

from rtdenoise.chain.output_settings import TRUSTED, parse_address
from rtdenoise.errors import InputError
from rtdenoise.live.warn_once import WarnOnce

log = logging.getLogger(__name__)

PREFIX = "/rtdenoise"
TRUST_INTERVAL_S = 0.1
_TRUSTS_PER_LABELS = 10  # A receiver may start at any time, so the labels are repeated.


class OscSender:
    """Never waits: the name is looked up once, and what the system cannot send now is dropped."""

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        host, port = parse_address(receiver)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise InputError(
                f"The OSC receiver's computer {host!r} is not known. Check the name, or give its "
                f"IP address, as in 127.0.0.1:{port}."
            ) from None
        # "localhost" may give IPv6 first, on which Max and Unity do not listen.
        chosen = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._family, self._address = chosen[0], chosen[-1]
        self._socket: socket.socket | None = None
        self._warn_once = WarnOnce(log)

    def begin(self, labels: list[str], bands: list[str], sfreq: float) -> None:
        """Say what the next values are of."""
        self._labels, self._bands = labels, bands
        self._interval = max(round(TRUST_INTERVAL_S * sfreq), 1)
        self._lowest = np.ones(len(labels))
        self._n_rows = self._n_trusts = 0

    def add_trust(self, trust: np.ndarray) -> None:
        """Each channel's lowest goes out ten times a second, so that no dip is missed."""
        np.minimum(self._lowest, trust.min(axis=0), out=self._lowest)
        self._n_rows += len(trust)
        if self._n_rows < self._interval:
            return
        if self._n_trusts % _TRUSTS_PER_LABELS == 0:
            self._send("labels", self._labels, "s")
        self._send("trust", self._lowest.tolist())
        self._lowest[:], self._n_rows = 1, self._n_rows % self._interval
        self._n_trusts += 1

    def send_event(self, kind: str) -> None:
        self._send(f"event/{kind}", [1], "i")

    def send_bands(self, power: np.ndarray, trusted: np.ndarray) -> None:
        """The trusted share goes first, so that a patch can shut its gate before a NaN comes."""
        self._send(f"bands/{TRUSTED}", trusted.tolist())
        for name, values in zip(self._bands, power.tolist(), strict=True):
            self._send(f"bands/{name}", values)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _send(self, path: str, values: Sequence[float | str], type_tag: str = "f") -> None:
        message = OscMessageBuilder(f"{PREFIX}/{path}")
        message.args.extend((type_tag, value) for value in values)
        try:
            if self._socket is None:
                self._socket = socket.socket(self._family, socket.SOCK_DGRAM)
                self._socket.setblocking(False)
            self._socket.sendto(message.build().dgram, self._address)
        except OSError as error:
            self._warn_once(
                "OSC messages to %s are being lost (%s). Cleaning goes on. Check the address "
                "and the network.",
                self._receiver,
                error.strerror,
            )
