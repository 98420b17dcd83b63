"""The Stackelberg-Nash-Cournot location problem."""
