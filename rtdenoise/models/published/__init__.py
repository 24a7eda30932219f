"""The published denoisers and the artifact classifier, one architecture to a file."""
