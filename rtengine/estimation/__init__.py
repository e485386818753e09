"""From measurements to an estimate of the position. docs/estimation.md is the guide."""
