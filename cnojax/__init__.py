"""Optimal chiller loading by collaborative neurodynamic optimisation, in JAX."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("neurodynamics")
