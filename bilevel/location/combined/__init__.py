"""The location problem as one single-level model."""
