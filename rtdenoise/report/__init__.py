"""`rtdenoise report`: one HTML page on what cleaning did to a recording."""
