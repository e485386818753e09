"""For each mode, what its measurements hold besides position and ambiguity: error states and noise."""
