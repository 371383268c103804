"""A round's random numbers, from a hash of the key.

`jax.random` took a fifth of a round's time and of its compilation, and starts and swarm weights need no
cryptographic quality.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, UInt32

GOLDEN = np.uint32(0x9E3779B9)


class Noise(NamedTuple):
    """Uniform in [0, 1). The first three are shaped like a position; r₁ and r₂ are those of (5)."""

    start: PyTree
    velocity: PyTree
    launch: PyTree
    r1: Float[Array, "*lanes"]
    r2: Float[Array, "*lanes"]


def scramble(word: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """The finaliser of MurmurHash3: each bit of the result depends on every bit of `word`."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def stream_of(key: PRNGKeyArray, round_number: Int[Array, ""]) -> UInt32[Array, ""]:
    stream = scramble(round_number.astype(jnp.uint32) + GOLDEN)
    for word in jax.random.key_data(key):
        stream = scramble(stream + word + GOLDEN)
    return stream


def key_of_round(key: PRNGKeyArray, round_number: Int[Array, ""]) -> PRNGKeyArray:
    """A key for `jax.random`, whose first word is that round's stream."""
    stream = stream_of(key, round_number)
    return jax.random.wrap_key_data(jnp.stack([stream, scramble(~stream)]), impl="threefry2x32")


def draw_for_all(key: PRNGKeyArray, positions: PyTree) -> Noise:
    """From a round's key, with the networks on the last axis."""
    members = jnp.arange(jax.tree.leaves(positions)[0].shape[-1])
    return jax.vmap(draw, (None, 0, -1), -1)(jax.random.key_data(key)[0], members, positions)


def draw(stream: UInt32[Array, ""], member: Int[Array, ""], position: PyTree) -> Noise:
    """For the network with that number in its case."""
    sizes = [v.size for v in jax.tree.leaves(position)]
    start = stream + member.astype(jnp.uint32) * np.uint32((3 * sum(sizes) + 2) * int(GOLDEN) % 2**32)
    dtype, drawn = jax.tree.leaves(position)[0].dtype, 0

    def uniform(shape: tuple[int, ...]) -> Array:
        nonlocal drawn
        places = np.arange(drawn, drawn := drawn + math.prod(shape), dtype=np.uint32) * GOLDEN
        return (scramble(start + places.reshape(shape)) >> 8).astype(jnp.int32).astype(dtype) * 2.0**-24

    trees = [jax.tree.map(lambda v: uniform(v.shape), position) for _ in range(3)]
    return Noise(trees[0], trees[1], trees[2], uniform(()), uniform(()))
