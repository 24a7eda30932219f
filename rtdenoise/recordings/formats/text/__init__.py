"""Reads text files: lines, then layout, then the table, then what its device and clock mean."""
