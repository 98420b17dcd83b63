"""One period's market as arrays: equilibria, one firm's problem, and proven limits."""
