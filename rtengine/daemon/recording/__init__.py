"""Both streams as the solver met them, and their replay. docs/operation.md describes the format."""
