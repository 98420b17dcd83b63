"""General bilevel problems with convex quadratic Nash followers, stated by name."""
