"""A folder for each file format, with its reader and its writer. Beside them, what they share."""
