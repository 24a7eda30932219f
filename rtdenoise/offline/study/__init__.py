"""Cleaning a whole study: `plan` it, `work` on each recording, and write the `summary`."""
