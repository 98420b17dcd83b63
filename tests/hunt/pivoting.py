"""Monotone linear complementarity problems in whole numbers: z ≥ 0, w = Mz + q ≥ 0 and z·w = 0."""

import copy
import math


class Tableau:
    """Row i states the basic member of pair i by the others. Every entry is to be divided by `divisor`."""

    def __init__(self, matrix, constants):
        # Scaling a row by a positive number changes no sign, and the pivot rule reads only signs.
        scales = [math.lcm(*(entry.denominator for entry in row)) for row in matrix]
        constants = [constant * scale for constant, scale in zip(constants, scales, strict=True)]
        self.unit = math.lcm(*(constant.denominator for constant in constants))
        self.rows = [
            [entry.numerator * (scale // entry.denominator) for entry in row] + [int(constant * self.unit)]
            for row, scale, constant in zip(matrix, scales, constants, strict=True)
        ]
        self.divisor = 1
        self.pairs = list(range(len(matrix)))
        self.basic = frozenset()  # The pairs whose z is basic.

    def solve(self):
        """The least-index criss-cross rule, which ends on degenerate data too. False if there is no solution."""
        while (r := next((i for i, row in enumerate(self.rows) if row[-1] < 0), None)) is not None:
            if self.rows[r][r]:
                self._swap(r)
                continue
            s = next((j for j, entry in enumerate(self.rows[r][:-1]) if entry > 0), None)
            if s is None:
                return False
            if s > r and self.rows[s][s]:
                self._swap(s)
            else:
                self._swap_both(r, s)
        return True

    def point(self):
        """The numerators of the basic z by pair, and their common denominator."""
        basic = {pair: row[-1] for pair, row in zip(self.pairs, self.rows, strict=True) if pair in self.basic}
        return basic, self.divisor * self.unit

    def forced_to_zero(self, pair):
        """A copy in which the pair's positive member is zero and its partner is free; None if that cannot be."""
        child, r = copy.copy(self), self.pairs.index(pair)
        s = next((j for j, entry in enumerate(self.rows[r][:-1]) if entry < 0), None)
        if self.rows[r][r]:
            child._swap(r)
        elif s is None:
            return None
        else:
            child._swap_both(r, s)
        child.rows = [row[:r] + row[r + 1 :] for i, row in enumerate(child.rows) if i != r]
        child.pairs = self.pairs[:r] + self.pairs[r + 1 :]
        return child

    def _swap(self, r):
        self._pivot(r, r)
        self.basic ^= {self.pairs[r]}

    def _swap_both(self, r, s):
        self._pivot(r, s)
        self._pivot(s, r)
        self.rows[r], self.rows[s] = self.rows[s], self.rows[r]
        for row in self.rows:
            row[r], row[s] = row[s], row[r]
        self.basic ^= {self.pairs[r], self.pairs[s]}

    def _pivot(self, r, c):
        """Bareiss's step: every entry is a minor of the first tableau, so the division leaves no remainder."""
        sign = 1 if self.rows[r][c] > 0 else -1
        lead, old = [sign * entry for entry in self.rows[r]], self.divisor
        pivot, rows = lead[c], []
        for i, row in enumerate(self.rows):
            factor = row[c]
            if i == r:
                new = [-entry for entry in lead]
            elif factor:
                new = [(a * pivot - factor * b) // old for a, b in zip(row, lead, strict=True)]
            else:
                new = [a and a * pivot // old for a in row]
            new[c] = sign * (old if i == r else factor)
            rows.append(new)
        self.rows, self.divisor = rows, pivot
