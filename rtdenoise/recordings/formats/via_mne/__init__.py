"""FIF, and the other formats that MNE reads for us."""
