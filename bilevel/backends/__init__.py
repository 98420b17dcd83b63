"""The solvers, each behind one small protocol."""
