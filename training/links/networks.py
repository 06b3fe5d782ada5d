"""The networks' weights, and their form in src/link/learned/networks/network.ts."""

import base64
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

MAX_FEATURE = 6

Network = list[tuple[jax.Array, jax.Array]]


def read_network(stored: dict[str, Any], random: np.random.Generator) -> Network:
    """Decodes a network. One that is still all zeros gets random weights to start from."""
    values = np.frombuffer(base64.b64decode(stored["values"]), "<f4")
    layers = []
    start = 0
    for inputs, outputs in zip(stored["sizes"], stored["sizes"][1:], strict=False):
        table = values[start : start + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
        start += table.size
        weights = table[:-1] if values.any() else random.normal(0, inputs**-0.5, (inputs, outputs))
        layers.append((jnp.asarray(weights, jnp.float32), jnp.asarray(table[-1], jnp.float32)))
    return layers


def write_network(layers: Network) -> dict[str, Any]:
    values = np.concatenate([np.vstack([weights, bias]).ravel() for weights, bias in layers])
    sizes = [layers[0][0].shape[0], *(len(bias) for _, bias in layers)]
    return {"sizes": sizes, "values": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def run_network(layers: Network, features: jax.Array) -> jax.Array:
    values = jnp.clip(features.astype(jnp.float32), -MAX_FEATURE, MAX_FEATURE)
    for weights, bias in layers[:-1]:
        values = jax.nn.relu(values @ weights + bias)
    weights, bias = layers[-1]
    return values @ weights + bias
