"""The methods, in the order that they are tried. Each runs only while the answer is unproved."""

from __future__ import annotations

from riskopt.solvers.methods.barrier import Barrier
from riskopt.solvers.methods.base import Method, Task
from riskopt.solvers.methods.budgets import LongOnlyParity, ParitySigns
from riskopt.solvers.methods.certify import Certify
from riskopt.solvers.methods.chains import Chains
from riskopt.solvers.methods.conic import Conic
from riskopt.solvers.methods.exact_form import ExactForm
from riskopt.solvers.methods.factored import DualNewton, SegmentsOnRoots
from riskopt.solvers.methods.local import OneLocalSolve
from riskopt.solvers.methods.modified_var import ModifiedVaRProof, ModifiedVaRRay
from riskopt.solvers.methods.newton import Newton
from riskopt.solvers.methods.outer_tree import OuterTree
from riskopt.solvers.methods.outside import NamedSolver
from riskopt.solvers.methods.quadratic import ActiveSet, ActiveSetOnRatio
from riskopt.solvers.methods.quantiles import Discarding
from riskopt.solvers.methods.relaxation import RelaxationBound
from riskopt.solvers.methods.scenarios import ScenarioGeneration
from riskopt.solvers.methods.search.run import MultistartSearch
from riskopt.solvers.methods.segments import Segments
from riskopt.solvers.methods.tree.bets_bound import BetsBound, SecondSearch
from riskopt.solvers.methods.tree.on_bets import BetsTree
from riskopt.solvers.methods.tree.on_positions import PositionTree

METHODS: tuple[Method, ...] = (
    # Chosen by form, with no modelling layer.
    Chains(),
    LongOnlyParity(),
    ActiveSet(),
    ActiveSetOnRatio(),
    DualNewton(),
    Segments(),
    SegmentsOnRoots(),
    ExactForm(),
    ParitySigns(),
    Barrier(),
    ScenarioGeneration(),
    Newton(),
    # The solver that the user named.
    Conic(),
    NamedSolver(),
    # One optimum.
    OneLocalSolve(),
    Conic("clarabel"),
    Conic("clarabel", 0.9, sharpens=True),
    Conic("clarabel", 0.7),
    Conic("scs"),
    OneLocalSolve(last_resort=True),
    # Many optima.
    Discarding(),
    PositionTree(),
    RelaxationBound(),  # one convex solve may spare the tree
    OuterTree(),
    BetsTree(leads=True),
    MultistartSearch(),
    BetsBound(lifted=False),
    SecondSearch(),
    BetsBound(lifted=True),
    BetsTree(leads=False),
    ModifiedVaRRay(),
    ModifiedVaRProof(),
    RelaxationBound(),
    Certify(),
)


def first_method(task: Task) -> Method:
    """The one that a solve begins with."""
    return next(method for method in METHODS if method.accepts(task))
