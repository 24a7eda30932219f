"""Running a model that needs a whole window of signal, be it published or the user's own."""
