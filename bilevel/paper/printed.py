"""The figures as printed: totals over three periods, profits in $ millions and outputs in thousands.

Tables by node list Firms 1, 2 and 3. None is a figure that is illegible in our copy.
"""

from typing import TypeAlias

Figure: TypeAlias = float | str | None
Row: TypeAlias = tuple[Figure, Figure]  # profit, output

TABLE_3: list[Row] = [(53.8, 3006), (56.4, 3194), (110.2, 6200)]
TABLE_4: dict[str, Row] = {"1": (41.5, 2277), "2": (40.4, 2217)}
TABLE_5: dict[str, list[Row]] = {
    "1": [(33.2, 2747), (35.4, 2918), (None, 2277)],
    "2": [(33.5, 2753), (35.8, 2926), ("negative", 2217)],
}
TABLE_6: dict[str, list[Row]] = {
    "1": [(43.5, 2867), (45.9, 3045), (22.7, 1230)],
    "2": [(43.4, 2854), (45.8, 3032), (23.3, 1350)],
}
TABLE_7: dict[str, list[Row]] = {
    "1": [(37.6, 2823), (39.9, 2999), (24.2, 1608)],
    "2": [(38.1, 2830), (40.4, 3007), (24.0, 1545)],
}
TABLE_10: dict[str, list[Row]] = {
    "1": [(78.1, 4083), (83.3, 4296), (None, 1999)],
    "2": [(80.2, 4045), (85.2, 4302), (None, 1969)],
}

# Firms 1 and 2 together, Firm 3, and the industry.
TABLE_8 = {
    "Before entry": (110.2, 0, 110.2),
    "Model 1": (89.4, 22.7, 112.1),
    "Model 2": (89.2, 23.3, 112.5),
    "Model 3": (77.5, 24.2, 101.7),
}
TABLE_9 = {
    "Before entry": (6200, 0, 6200),
    "Model 1": (5912, 1230, 7142),
    "Model 2": (5886, 1350, 7236),
    "Model 3": (5822, 1608, 7430),
}

TABLE_13_OUTPUTS = (515, 635, 819)
TABLE_13_LARGE, TABLE_13_STAGED = 40.4, 41.6

# The node of Models 1 to 5.
TABLE_14 = ("2", "1", "2", "1", "1")
NODES_IN_THE_TEXT = ("1", "2", "1", "2", "2")

# Figure 1 draws each firm's profit, which Tables 3, 6 and 7 give for the nodes that the text chooses.
FIGURE_1: dict[str, list[Row]] = {
    "Before entry": [*TABLE_3[:2], (0, 0)],
    "Model 1": TABLE_6["1"],
    "Model 2": TABLE_6["2"],
    "Model 3": TABLE_7["1"],
}
