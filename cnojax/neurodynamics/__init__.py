"""Collaborative neurodynamic optimisation of any smooth problem with constraints and a box.

Equation numbers are those of Z. Chen, J. Wang and Q.-L. Han, "Optimal Chiller Loading Based on
Collaborative Neurodynamic Optimization", IEEE Transactions on Industrial Informatics, 2022.
"""

from cnojax.neurodynamics.adaptive import AdaptiveSearch
from cnojax.neurodynamics.batched import Collaboration
from cnojax.neurodynamics.functions import minimize
from cnojax.neurodynamics.guide import Guide
from cnojax.neurodynamics.lagrangian import Problem, lagrangian
from cnojax.neurodynamics.local_search import LocalSearch, PublishedSearch
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.outcome import Outcome
from cnojax.neurodynamics.swarm import Swarm, SwarmRule

__all__ = [
    "AdaptiveSearch",
    "Collaboration",
    "Guide",
    "LocalSearch",
    "NetworkState",
    "Outcome",
    "Problem",
    "ProjectionNetwork",
    "PublishedSearch",
    "Swarm",
    "SwarmRule",
    "lagrangian",
    "minimize",
]
