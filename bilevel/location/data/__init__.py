"""The problem as users state it: records, their rules, networks, and the generator."""
