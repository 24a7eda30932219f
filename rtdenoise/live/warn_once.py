"""A fault that lasts is met again with every chunk, and is worth one warning."""

import logging


class WarnOnce:
    """Called as `log.warning` is. A message is not repeated, even with other arguments."""

    def __init__(self, log: logging.Logger) -> None:
        self._log, self._said = log, set[str]()

    def __call__(self, message: str, *arguments: object) -> None:
        if message not in self._said:
            self._said.add(message)
            self._log.warning(message, *arguments)
