"""The published decoders, one architecture to a file."""
