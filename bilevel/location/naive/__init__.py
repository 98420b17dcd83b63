"""Entrants that do not anticipate their rivals, and the market before they enter."""
