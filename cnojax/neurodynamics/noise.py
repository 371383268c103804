"""Random numbers for a tile, from a hash of each lane's key.

`jax.random` took a fifth of a round's time and of its compilation. Starts and swarm weights need no
cryptographic quality, and a hash gives each lane numbers that do not depend on its neighbours.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

GOLDEN = 0x9E3779B9


def scramble(word: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """The finaliser of MurmurHash3: each bit of the result depends on every bit of `word`."""
    word = (word ^ (word >> 16)) * jnp.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * jnp.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def stream_of(keys: PRNGKeyArray, number: Int[Array, " lanes"]) -> UInt32[Array, " lanes"]:
    """The name of each lane's stream of that number."""
    stream = scramble(number.astype(jnp.uint32) + jnp.uint32(GOLDEN))
    for word in jax.random.key_data(keys).T:
        stream = scramble(stream + word + jnp.uint32(GOLDEN))
    return stream


def uniform(
    stream: UInt32[Array, " lanes"], start: int, shape: tuple[int, ...], dtype: jnp.dtype
) -> Float[Array, "*shape lanes"]:
    """Numbers in [0, 1) with 24 random bits, from position `start` of each stream."""
    position = start + jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(*shape, 1)
    bits = scramble(stream + position * jnp.uint32(GOLDEN)) >> 8
    return bits.astype(jnp.int32).astype(dtype) * 2.0**-24
