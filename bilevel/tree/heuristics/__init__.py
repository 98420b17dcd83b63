"""Good points, before the tree and beside it. Start at `portfolio.py`."""
