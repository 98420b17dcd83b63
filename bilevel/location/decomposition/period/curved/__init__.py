"""One period's relaxation where demand or costs are curved. Start at `relaxation.py`; docs/curves.md has the proofs."""
