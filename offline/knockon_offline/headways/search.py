"""The search for the best headways at one weight."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from knockon_offline.headways.flow import Flow
from knockon_offline.headways.line import Floats
from knockon_offline.headways.problem import Problem

Cost = Callable[[Floats], float]

_PARTICLES, _ITERATIONS = 40, 30
_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.4


def best_headways(problem: Problem, flow: Flow, weight: float) -> Floats:
    passengers = flow.served.sum()

    def cost(headways: Floats) -> float:
        wait = flow.mean_wait_minutes(headways, problem.settings.capacity)
        return problem.objective(weight, passengers, wait, problem.train_hours(headways))

    shortest, longest = problem.bounds
    if shortest == longest:
        return np.full(problem.hours, shortest)
    if problem.settings.search == "pso":
        found = _particle_swarm(problem, cost)
    else:
        found = _descend(problem, cost, _hour_by_hour(problem, cost))
    return problem.feasible(found.round(2))


def _hour_by_hour(problem: Problem, cost: Cost) -> Floats:
    """Choose each hour's headway as if the hours were independent, which they are until queues carry over."""
    choices = np.geomspace(*problem.bounds, num=12)
    chosen = np.full(problem.hours, choices[0])
    for hour in range(problem.hours):
        trials = np.where(np.arange(problem.hours) == hour, choices[:, None], chosen)
        chosen = min(trials, key=cost)
    return problem.feasible(chosen)


def _descend(problem: Problem, cost: Cost, start: Floats) -> Floats:
    """Sequential quadratic programming, which takes in the queues that carry over and the limit on each step."""
    step = problem.settings.max_step_minutes
    steps = [LinearConstraint(np.diff(np.eye(problem.hours), axis=0), -step, step)] if problem.hours > 1 else []
    scale = 50 * problem.hours  # brings each hour's curvature near 1, which is what the solver first assumes
    found = minimize(
        lambda headways: scale * cost(headways),
        start,
        method="SLSQP",
        bounds=[problem.bounds] * problem.hours,
        constraints=steps,
        options={"maxiter": 60, "ftol": 1e-4},
    )
    return min(start, problem.feasible(found.x), key=cost)


def _particle_swarm(problem: Problem, cost: Cost) -> Floats:
    """The paper's search, with its swarm size, iterations, falling inertia and constants."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.problems.functional import FunctionalProblem

    # pymoo redraws a particle that leaves its box, so none would ever rest on a bound. Give it a margin, and clip.
    shortest, longest = problem.bounds
    margin = (longest - shortest) / 4
    box = FunctionalProblem(
        problem.hours, lambda headways: cost(problem.feasible(headways)), xl=shortest - margin, xu=longest + margin
    )
    swarm = PSO(pop_size=_PARTICLES, c1=2, c2=2, adaptive=False, pertube_best=False)
    swarm.setup(box, seed=problem.settings.seed)
    swarm.next()  # scatters the particles
    for swarm.w in np.linspace(_FIRST_INERTIA, _LAST_INERTIA, _ITERATIONS):
        swarm.next()
    return problem.feasible(swarm.opt[0].X)
