"""Decomposition by period. Only the plan links the periods, so a search over plans needs just each period's value."""
