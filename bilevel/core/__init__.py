"""What every layer builds on: records, the gap, the guard round users' code, and the count of cores."""
