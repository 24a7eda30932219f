"""Holding a run to its latency budget: what may be late, what stands in for it, and the count."""
