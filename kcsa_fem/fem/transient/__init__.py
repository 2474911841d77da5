"""The time-dependent solver. docs/transient.md describes its method."""
