"""The numerical example of Miller, Friesz, Tobin and Kwon (2006), recomputed beside the figures that they print."""
