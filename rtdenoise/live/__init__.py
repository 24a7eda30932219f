"""A live run: the session that finds a source, and the relay that cleans it."""
