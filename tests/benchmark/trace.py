"""Solves a file by the decomposition, and prints its result with the time, plan and bound of every progress report."""

import json
import sys
import time

import bilevel

if __name__ == "__main__":
    file, seconds, trace = *sys.argv[1:], []
    result = bilevel.solve(
        bilevel.load(file),
        method="decomposition",
        time_limit=float(seconds),
        progress=lambda report: trace.append((time.time(), report.objective, report.bound)),
    )
    print(json.dumps(result.to_dict() | {"trace": trace}))
