"""Integer ambiguity resolution: LAMBDA, validation, partial fixing, and fix-and-hold."""
