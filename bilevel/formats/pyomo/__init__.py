"""Pyomo models in. Only `marks` may be imported before a model is met, since the others import Pyomo."""
