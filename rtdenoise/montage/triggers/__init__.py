"""From the samples of a trigger channel to its events, in files and while it streams."""
