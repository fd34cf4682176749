"""Expected sets and probabilities are read from truth tables."""

import itertools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import reliakern as rk
from reliakern.model.substitution import replacing, substitute
from tests.problems import equicorrelated, network, normals
from tests.support import near

BETAS = np.array([0.5, 1, 1.5, 2, -0.3])
STATES = np.array(list(itertools.product([False, True], repeat=5)))


def trees(negations):
    def grow(children):
        gates = st.tuples(st.sampled_from(["and", "or", "two"]), children, children, children)
        return gates | st.tuples(st.just("not"), children) if negations else gates

    return st.recursive(st.integers(0, 4), grow, max_leaves=12)


def build(tree, leaves):
    """Works on events, and on columns of truth values."""
    if isinstance(tree, int):
        return leaves[tree]
    parts = [build(part, leaves) for part in tree[1:]]
    if tree[0] == "two":
        return rk.at_least(2, parts) if isinstance(parts[0], rk.Event) else np.sum(parts, axis=0) >= 2
    return ~parts[0] if tree[0] == "not" else {"and": operator.and_, "or": operator.or_}[tree[0]](*parts[:2])


def components():
    return [(u >= beta).named(str(k)) for k, (u, beta) in enumerate(zip(normals(5), BETAS, strict=True))]


def names(sets):
    return sorted("".join(sorted(map(str, members))) for members in sets)


def test_cut_and_tie_sets_of_the_water_supply():
    failure = network(*equicorrelated(5, 3, 0.5))
    assert names(failure.cut_sets()) == ["124", "125", "13", "35", "45"]
    assert names(failure.tie_sets()) == ["134", "15", "234", "235", "345"]


@given(trees(negations=False))
def test_minimal_sets_match_the_truth_table(tree):
    event, occurs = build(tree, components()), build(tree, STATES.T)
    for found, states in (event.cut_sets(), STATES[occurs]), (event.tie_sets(), ~STATES[~occurs]):
        sets = [set(np.flatnonzero(state).tolist()) for state in states]
        assert names(found) == names(a for a in sets if not any(b < a for b in sets))


@given(trees(negations=True))
def test_probability_matches_the_truth_table(tree):
    chances = np.where(STATES, special.ndtr(-BETAS), special.ndtr(BETAS)).prod(axis=1)
    assert rk.probability(build(tree, components())).pf == near(chances @ build(tree, STATES.T), 1e-8)


def test_too_many_sets_are_refused():
    with pytest.raises(ValueError, match="minimal sets"):
        rk.at_least(30, equicorrelated(60, 2, 0.3)).cut_sets()


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda e: rk.series([]), ValueError, "empty"),
        (lambda e: rk.at_least(6, e), ValueError, "only 5"),
        (lambda e: rk.at_least(0, e), ValueError, "at least 1"),
        (lambda e: e[0] & True, TypeError, "must be an event"),
        (lambda e: e[0] and e[1], TypeError, "no truth value"),
        (lambda e: rk.form(e[0] | e[1].named("0")), ValueError, "named '0'"),
        (lambda e: rk.observed(normals(1)[0], 1) | e[0], ValueError, "observed"),
        (lambda e: rk.form(rk.observed(normals(1)[0], 1)), ValueError, "given="),
    ],
)
def test_misuse(call, kind, message):
    with pytest.raises(kind, match=message):
        call(components())


def test_a_substituted_component_is_another_component():
    """Two independent events of probability 1/2."""
    a, b = normals(2)
    event = a <= 0
    (copy,) = substitute([event], replacing(a, b))
    assert copy != event and rk.form(event & copy).pf == near(0.25)
