"""The chain applied to whole recordings, from file to file."""
