"""One period at one layout: its relaxation as a QP, the dual bound that certifies it, and the Benders cuts."""
