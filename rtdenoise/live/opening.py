"""From the arguments that `rtdenoise run` and `rtdenoise.connect` share to a session."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.live.output_headers import Output
from rtdenoise.live.session import Session
from rtdenoise.settings import Settings


@contextmanager
def open_session(
    settings: Settings,
    source: str | None,
    output: Output,
    *,
    wait_s: float,
    board: str | None,
    port: str | None,
    record: Path | None,
    overwrite: bool,
    decoder: str | None,
    classifier: str | None,
) -> Iterator[Session]:
    """A session that is ready to run. A board's raw stream is published until the block ends."""
    if port is not None and board is None:
        raise InputError("A port belongs to a board. Name the board with --board.")
    if board is not None and source is not None:
        raise InputError("A run reads a board or a stream. Give --board or --source, not both.")
    recorder = None
    if record:
        from rtdenoise.live.recorder import Recorder

        recorder = Recorder(record, overwrite)
    with ExitStack() as bridge:
        if board is not None:
            from rtdenoise.live.boards.bridge import publish_board

            sensor_tap = recorder.add_beside if recorder else None
            source = bridge.enter_context(publish_board(board, port, wait_s, sensor_tap)).uid
        yield Session(
            settings,
            source,
            output,
            wait_s=wait_s,
            decoder=decoder,
            classifier=classifier,
            recorder=recorder,
        )
