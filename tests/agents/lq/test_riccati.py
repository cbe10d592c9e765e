"""The scalar recursion against the matrices of equation 21, solved by other means."""

import numpy as np
import pytest
import quantecon

from wpp_agents.lq.riccati import LqProblem, LqSolution


def random_problem(day, lead, discount, seed=0):
    generator = np.random.default_rng(seed)
    h_f1, h_f2, h_r1, h_r2, mean, variance = (
        generator.uniform(low, high, day)
        for low, high in [(1, 9), (-90, -30), (1, 9), (10, 60), (20, 60), (100, 900)]
    )
    return LqProblem(h_f1, h_f2, h_r1, h_r2, mean, variance, 0.05, 300.0, 24 / day, lead, discount)


def matrices(problem, slot):
    """The stage cost as a form over [X, 1, U], the mean next [X, 1] from the same, and the noise's column."""
    lead, hours = problem.lead_slots, problem.slot_hours
    wind, level, *book, one, next_level, contract = np.eye(lead + 5)
    following = (slot + 1) % len(problem.h_f1)
    squares = [
        (problem.h_f1[slot], contract + problem.h_f2[slot] * one),
        (problem.h_r1[slot], (next_level - level) / hours - wind + book[0] + problem.h_r2[slot] * one),
        (problem.gamma, next_level - problem.battery_mwh / 2 * one),
    ]
    cost = sum(weight * np.outer(row, row) for weight, row in squares)
    moves = np.array([problem.wind_mean_mw[following] * one, next_level, *book[1:], contract, one])
    return cost, moves, np.eye(lead + 3)[0] * problem.wind_variance[following] ** 0.5


def finite_horizon(problem, days):
    """The textbook recursion from a terminal cost of 0: gains and forms over [X, 1] for the first day."""
    day, size = len(problem.h_f1), problem.lead_slots + 3
    stages = [matrices(problem, slot) for slot in range(day)]
    gains, forms, form = np.empty((day, 2, size)), np.empty((day, size, size)), np.zeros((size, size))
    for slot in list(range(day))[::-1] * days:
        cost, moves, noise = stages[slot]
        joint = cost + problem.discount * moves.T @ form @ moves
        joint[size - 1, size - 1] += problem.discount * noise @ form @ noise
        gains[slot] = -np.linalg.solve(joint[size:, size:], joint[size:, :size])
        form = joint[:size, :size] + joint[:size, size:] @ gains[slot]
        forms[slot] = form = (form + form.T) / 2
    return gains, forms


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("lead", [1, 2, 4, 24])
def test_a_stationary_problem_agrees_with_quantecon(lead):
    problem, size = random_problem(1, lead, 0.97), lead + 3
    cost, moves, noise = matrices(problem, 0)
    form, feedback, constant = quantecon.LQ(
        Q=cost[size:, size:],
        R=cost[:size, :size],
        N=cost[size:, :size],
        A=moves[:, :size],
        B=moves[:, size:],
        C=noise[:, None],
        beta=problem.discount,
    ).stationary_values()
    solution = LqSolution(problem)
    assert_close(solution.gains[0], -feedback)
    assert_close(solution.value.P[0], form[:-1, :-1])
    assert_close(solution.value.p[0], form[-1, :-1])
    assert_close(solution.value.r[0], form[-1, -1] + constant)


@pytest.mark.parametrize(("day", "lead"), [(4, 1), (4, 4), (4, 7), (6, 2), (24, 24)])
@pytest.mark.parametrize("discount", [0.97, 1.0])
def test_a_periodic_problem_agrees_with_a_long_finite_horizon(day, lead, discount):
    problem = random_problem(day, lead, discount, seed=lead)
    gains, forms = finite_horizon(problem, days=1200 // day)
    solution = LqSolution(problem)
    assert_close(solution.gains, gains)
    assert_close(solution.value.P, forms[:, :-1, :-1])
    assert_close(solution.value.p, forms[:, -1, :-1])
    if discount < 1:
        assert_close(solution.value.r, forms[:, -1, -1])


def test_the_value_takes_one_state_or_many():
    value = LqSolution(random_problem(4, 3, 0.9)).value
    states, slots = np.random.default_rng(0).uniform(0, 100, (6, 5)), np.arange(6) % 4
    expected = [
        x @ value.P[t] @ x + 2 * value.p[t] @ x + value.r[t] for t, x in zip(slots, states, strict=True)
    ]
    assert_close(value(slots, states), expected)
    assert value(1, states[1].tolist()) == pytest.approx(expected[1])


def test_a_huge_problem_has_a_policy_and_refuses_its_matrices():
    solution = LqSolution(random_problem(96, 2000, 0.9999))
    assert np.isfinite(solution.gains).all()
    with pytest.raises(ValueError, match=r"2\.9 GiB.*lead_slots=2000"):
        _ = solution.value
