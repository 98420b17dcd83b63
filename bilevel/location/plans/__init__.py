"""Plans: which are allowed, as arrays, as rows of a model, and as a list of patterns."""
