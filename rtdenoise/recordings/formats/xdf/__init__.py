"""XDF, in which LSL streams are recorded."""
