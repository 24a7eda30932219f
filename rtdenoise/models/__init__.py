"""Model files and the runners that apply them to a stream."""
