"""Lab Streaming Layer: the only importer of pylsl."""
