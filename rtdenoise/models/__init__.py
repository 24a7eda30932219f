"""Everything that a trained network needs to run. Importing this does not import torch."""
