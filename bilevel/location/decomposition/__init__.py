"""Benders decomposition by period, with a Lagrangian search over plans. docs/decomposition.md describes it."""
