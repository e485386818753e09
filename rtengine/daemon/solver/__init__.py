"""The solver's thread and what runs on it: decoders and engine, and what they are given at the start."""
