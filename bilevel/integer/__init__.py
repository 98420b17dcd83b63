"""Followers with integer variables, by branch and cut on the tree. Start at `search.py`."""
