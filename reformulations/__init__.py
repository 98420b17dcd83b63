"""From a bilevel program to a single-level model: arrays in, arrays out, and no solver."""
