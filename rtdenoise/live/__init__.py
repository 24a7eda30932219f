"""A live run: session, budget, status, decoding, recorder and replay."""
