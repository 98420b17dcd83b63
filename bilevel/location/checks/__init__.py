"""The parts of `verify`. They read the records' fields, and call nothing that a model is built from."""
