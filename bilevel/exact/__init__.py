"""The exact solve of a single-level model: search, refinement, and verification."""
