"""How a solve runs: lining up a batch, the primitive, blocks and threads, devices, closures and the cache."""
