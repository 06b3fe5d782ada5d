"""The belief propagation of src/link/learned/beliefs.ts, written so that gradients pass through it."""

import jax
import jax.numpy as jnp

ITERATIONS = 6
SELF_EXCLUSION = 0.5
MAX_SCORE = 20


def propagate_beliefs(
    score: jax.Array, vacancy_score: jax.Array, ports: jax.Array, moves: int
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """Returns the beliefs of the options' sources, targets and second targets, and of the vacancies.

    The first `moves` options are moves, and the rest are divisions.
    """
    weight = jnp.exp(jnp.clip(score, -MAX_SCORE, MAX_SCORE).astype(jnp.float64))
    vacancy = jnp.exp(jnp.clip(vacancy_score, -MAX_SCORE, MAX_SCORE).astype(jnp.float64))
    source, target, sibling = ports[:, 0], ports[:, 1], ports[moves:, 2]
    from_target = jnp.ones_like(weight)
    from_sibling = jnp.ones_like(weight[moves:])
    for _ in range(ITERATIONS):
        with_sibling = jnp.concatenate([weight[:moves], weight[moves:] * from_sibling])
        to_source = with_sibling * from_target
        source_total = vacancy.at[source].add(to_source)
        from_source = 1 / (source_total[source] - SELF_EXCLUSION * to_source)

        to_target = with_sibling * from_source
        to_sibling = (weight * from_source * from_target)[moves:]
        target_total = vacancy.at[target].add(to_target).at[sibling].add(to_sibling)
        from_target = 1 / (target_total[target] - SELF_EXCLUSION * to_target)
        from_sibling = 1 / (target_total[sibling] - SELF_EXCLUSION * to_sibling)
    # A port is a source or a target, so one of its two totals is only its vacancy.
    total = jnp.maximum(source_total, target_total)
    return to_source / total[source], to_target / total[target], to_sibling / total[sibling], vacancy / total
