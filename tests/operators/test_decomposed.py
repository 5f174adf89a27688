"""sdpso's batched steps, against the obvious way to take them."""

from functools import partial

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap import operators
from wslap_deap.operators import Individual


def swarm_with_terms(rng, size, services, locations):
    """Whole numbers along a curve, so that fronts are long and ties are common. Some rows break a rule."""
    swarm = [Individual(rng.random(services * locations) < 0.5) for _ in range(size)]
    for particle in swarm:
        cost = rng.integers(1, 40, services)
        particle.terms = np.column_stack([cost, 200 // cost + rng.integers(0, 4, services)]).astype(float)
        particle.terms[rng.random(services) < 0.2] = np.inf
    return swarm


@pytest.mark.parametrize("seed", range(8))
def test_the_archive_holds_the_first_row_of_each_undominated_point_and_leads_with_the_best(seed):
    rng, services, locations = np.random.default_rng(seed), 3, 11
    archive = operators.Archive(wd.generate_problem(services, locations, 2))
    seen = [{} for _ in range(services)]
    for size in (1, 7, 30, 30):
        swarm = swarm_with_terms(rng, size, services, locations)
        archive.update(swarm)
        for particle in swarm:
            for rows, point, row in zip(seen, particle.terms, np.reshape(particle, (services, -1)), strict=True):
                if np.isfinite(point).all():
                    rows.setdefault(tuple(point), row.tolist())
        for service, (front, rows) in enumerate(zip(archive.fronts(), seen, strict=True)):
            kept = sorted(p for p in rows if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in rows))
            assert list(map(tuple, front.points)) == kept
            for weight in (0.0, 0.03, 0.25, 1.0, 4.0, 100.0):
                price = weight * archive.rates[service]
                best = min(kept, key=lambda point: price * point[0] + point[1], default=None)
                leader, own = np.reshape([archive.best_rows(weight, swarm[0]), swarm[0]], (2, services, -1))
                assert leader[service].tolist() == (rows[best] if best else own[service].tolist())


@pytest.mark.parametrize("seed", range(8))
def test_points_in_a_line_are_told_apart_by_their_scores_alone(seed):
    cost = np.sort(np.random.default_rng(seed).random(30))
    swarm = [Individual(row) for row in np.eye(30)]
    for particle, own in zip(swarm, cost, strict=True):
        particle.terms = np.array([[own, 1.1 - 0.7 * own]])
    archive = operators.Archive(wd.generate_problem(1, 30, 2))
    archive.update(swarm)
    scores = archive.rates[0] * cost + (1.1 - 0.7 * cost)  # equal, but for rounding
    assert archive.best_rows(1.0, swarm[0]).argmax() == scores.argmin()


def passed_on(operator, *arguments):
    return operator(*arguments)


def positions(problem, toolbox):
    """Of every particle, after each generation."""
    seen = []
    wd.solve(problem, toolbox=toolbox, generations=4, callback=lambda run: seen.append(np.array(run.population)))
    return np.array(seen)


@pytest.mark.parametrize("slot", ["repair", "transfer", "leader"])
def test_calling_an_operator_for_each_particle_makes_the_same_moves(slot):
    problem = wd.generate_problem(6, 5, 4)  # so few locations that repair often has a service to fill
    slow, fused = wd.toolbox("sdpso", problem, seed=3), wd.toolbox("sdpso", problem, seed=3)
    slow.register(slot, partial(passed_on, getattr(slow, slot)))
    np.testing.assert_array_equal(positions(problem, slow), positions(problem, fused))


def test_a_repair_borrowed_from_another_toolbox_keeps_its_rules():
    problem = wd.generate_problem(6, 5, 4)
    toolbox, lender = wd.toolbox("sdpso", problem), wd.toolbox("sdpso", problem.with_rules(wd.Rules(max_copies=2)))
    toolbox.repair = lender.repair
    assert positions(problem, toolbox).reshape(-1, 5).sum(axis=1).max() == 2
