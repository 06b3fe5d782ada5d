"""Trains the link model's networks on collected rows.

usage: fit.py WEIGHTS_IN WEIGHTS_OUT EPOCHS LEARNING_RATE ROWS...
"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from batches import UNKNOWN, Batch, pack, read_features, read_frames
from beliefs import propagate_beliefs
from networks import Network, read_network, run_network, write_network

# Products of weights in the belief propagation overflow in single precision.
jax.config.update("jax_enable_x64", True)

Parameters = TypeVar("Parameters")

# Real masks are few beside the simulated ones, and real embryos are many.
SOURCE_WEIGHTS = {
    "bacteria": 2.0,
    "epidermis": 1.0,
    "migration": 1.5,
    "celegans": 1.0,
    "ascidian": 0.5,
    "drawn": 2.0,
    "pairs": 2.0,
}
# An answer that seems impossible is more often a fault in the reference, so its loss is capped.
MIN_BELIEF = 1e-5
WEIGHT_DECAY = 0.02
FILTER_BATCH_ROWS = 2048
FILTER_EPOCHS = 3


def link_loss(networks: dict[str, Network], batch: Batch) -> jax.Array:
    """The mean negative logarithm of each port's belief in its right option."""
    moves = len(batch.move)
    described = run_network(networks["move"], batch.move)
    of_edges = described[batch.division_edges, 1:].reshape(len(batch.division), -1)
    division_score = run_network(networks["division"], jnp.hstack([batch.division, of_edges]))[:, 0]
    vacancy_score = run_network(networks["vacancy"], batch.vacancy)[:, 0]
    score = jnp.concatenate([described[:, 0], division_score])
    of_source, of_target, of_sibling, of_vacancy = propagate_beliefs(score, vacancy_score, batch.ports, moves)

    port = jnp.arange(len(batch.right))
    option = jnp.maximum(batch.right, 0)
    belief = jnp.select(
        [batch.right < 0, batch.ports[option, 0] == port, batch.ports[option, 1] == port],
        [of_vacancy, of_source[option], of_target[option]],
        of_sibling[jnp.maximum(option - moves, 0)],
    )
    return -(batch.weight * jnp.log(belief + MIN_BELIEF)).mean()


def filter_loss(network: Network, batch: tuple[np.ndarray, np.ndarray]) -> jax.Array:
    features, right = batch
    return optax.sigmoid_binary_cross_entropy(run_network(network, features)[:, 0], right).mean()


def minimise(
    loss: Callable[[Parameters, Any], jax.Array],
    parameters: Parameters,
    batches: Sequence[Any],
    epochs: int,
    rate: float,
    random: np.random.Generator,
) -> Parameters:
    steps = epochs * len(batches)
    schedule = optax.warmup_cosine_decay_schedule(0, rate, steps // 30, steps, rate / 100)
    optimiser = optax.chain(
        optax.clip_by_global_norm(0.5),
        optax.adamw(lambda step: schedule(step).astype(jnp.float32), weight_decay=WEIGHT_DECAY),
    )

    @jax.jit
    def step(
        parameters: Parameters, state: optax.OptState, batch: object
    ) -> tuple[Parameters, optax.OptState, jax.Array]:
        value, gradients = jax.value_and_grad(loss)(parameters, batch)
        updates, state = optimiser.update(gradients, state, parameters)
        return optax.apply_updates(parameters, updates), state, value

    state = optimiser.init(parameters)
    began = time.perf_counter()
    for epoch in range(epochs):
        values = []
        for index in random.permutation(len(batches)):
            parameters, state, value = step(parameters, state, batches[index])
            values.append(float(value))
        print(
            f"epoch {epoch + 1}: loss {np.mean(values):.5f}, {time.perf_counter() - began:.0f} s", flush=True
        )
    return parameters


def filter_batches(
    folders: list[Path], width: int, random: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    features = np.vstack([read_features(folder / "filter", width) for folder in folders])
    right = np.concatenate([np.fromfile(folder / "filterRight", "<i4") for folder in folders])
    order = random.permutation(np.flatnonzero(right != UNKNOWN))
    rows = order[: len(order) - len(order) % FILTER_BATCH_ROWS].reshape(-1, FILTER_BATCH_ROWS)
    return [(features[some], right[some].astype(np.float32)) for some in rows]


def main(weights_in: str, weights_out: str, epochs: str, rate: str, *rows: str) -> None:
    random = np.random.default_rng(1)
    folders = [Path(folder) for folder in rows]
    stored = json.loads(Path(weights_in).read_text())
    widths = {name: network["sizes"][0] for name, network in stored.items()}
    widths["division"] -= 2 * (stored["move"]["sizes"][-1] - 1)

    batches = filter_batches(folders, widths["filter"], random)
    start = read_network(stored["filter"], random)
    stored["filter"] = write_network(
        minimise(filter_loss, start, batches, FILTER_EPOCHS, float(rate), random)
    )
    if int(epochs) > 0:
        networks = {name: read_network(stored[name], random) for name in ("move", "division", "vacancy")}
        frames = pack(
            [frame for folder in folders for frame in read_frames(folder, widths, SOURCE_WEIGHTS)], random
        )
        networks = minimise(link_loss, networks, frames, int(epochs), float(rate), random)
        stored.update({name: write_network(network) for name, network in networks.items()})
    Path(weights_out).write_text(json.dumps(stored))


if __name__ == "__main__":
    main(*sys.argv[1:])
