"""Who decides each variable of a general problem."""

from bilevel.general.problem import GeneralProblem


def owners(problem: GeneralProblem) -> dict[str, str]:
    owner = dict.fromkeys(problem.leader.variables, problem.leader.name or "leader")
    for position, follower in enumerate(problem.followers, 1):
        name = follower.name or (f"follower {position}" if len(problem.followers) > 1 else "follower")
        owner |= dict.fromkeys(follower.variables, name)
        owner |= {row.dual: f"{name} (dual)" for row in follower.constraints if row.dual is not None}
    return owner
