"""Branch and bound over pairs and integers, on one linear programme that stays warm. Start at `search.py`."""
