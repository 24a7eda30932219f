"""Keeps a benchmark, and every process that it starts, on loopback and apart from other streams.

with loopback():  # before anything else uses LSL
    main()
"""

import uuid
from contextlib import AbstractContextManager

from rtdenoise.lsl.library import LOOPBACK, configured


def loopback() -> AbstractContextManager[None]:
    return configured(f"{LOOPBACK}SessionID = {uuid.uuid4().hex}\n")
