"""Stochastic models: the errors that each mode estimates as states, and how large they are."""
