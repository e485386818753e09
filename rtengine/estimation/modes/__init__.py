"""The positioning modes, one a file, and the fall-back from each to the next."""
