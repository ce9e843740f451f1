"""Every tolerance of the solver layer, with its reason. None depends on the units."""

# The verdict.

FEASIBILITY = 1e-7
"""The most that a constraint may be broken by, as a share of the terms that it sums."""
GAP = 1e-5
"""An answer is "global" when a dual bound lies within this share of its objective."""

WELL_INSIDE, NEARLY_FEASIBLE = FEASIBILITY / 100, 1e-3
"""A violation that a closed form may leave; and one that a local solve can remove."""
RESOLUTION = 1e-8
"""Of the objective's parts at the solution. Solvers cannot tell values that are closer."""
ZERO = 1e-9
"""Of the objective's usual size. Solvers cannot tell a smaller value from zero."""
BALANCED = 1e-6
"""A reduced cost is rounding error if it is this share of the terms that it sums."""
LEAST_MULTIPLIER = 1e-3
"""Where no constraint binds, the multiplier of a scaled row that such terms are measured by."""
SMALLEST_PORTFOLIO = 1e-4
"""Of the weights' unit. Violations are measured against at least this much of a portfolio."""
SMALLEST_BOUND = 1e-3
"""Of a curved term's usual size. A smaller bound is too fine a measure of its violation."""
RAY, RAY_GAIN = 1e-6, 1e-9
"""The share of a ray that may be noise; and the least gain along it, of the objective's size."""
BINDING = 1e-6
"""Of a constraint's scale: the slack at which it is reported as binding."""
NULL_SPACE, FLAT_DIRECTION = 1e-7, 1e-3
"""A singular value that is zero; and the change, far along its vector, that still is none."""

# Floating point.

MACHINE = 2.0**-52
"""The relative error of one operation."""
ROUNDING = 1e-12
"""What a sum or a linear solve leaves of numbers near 1."""
NEGLIGIBLE_COEFFICIENT = 1e-13
"""Beside its neighbours, such a coefficient is what rounding left of a zero."""
TINY = 1e-300
"""Keeps a divisor from being zero."""

# Scaling and presolve.

AS_SHARES, NEAR_ONE = 5.0, 30.0
"""A budget, or an estimated unit, within this factor of 1 needs no scaling."""
MISJUDGED, NOISE = 1e3, 1e-7
"""A point this many times off its unit refutes it, unless it is so small as to be a zero."""
SLIGHTLY_MISJUDGED = 4.0
"""The same, once every method has failed to prove a convex problem."""
OUTLIER, PROHIBITIVE = 1e4, 1e6
"""A cost this far above the others sets no scale. Beyond the second it is lowered to the first."""
LOOSE_M = 2.0
"""A big-M coefficient is tightened if it is this many times too large."""
IMPLIED_MARGIN = 1e-6
"""By this share an implied bound lies outside the true one."""
DEPENDENT = 1e-10
"""What is left of a dependent row of size 1, once the earlier rows are taken out."""
NO_RISK, MOST_LEVERAGE = 1e-9, 1e6
"""A ratio has no highest value if its optimum has less of the usual risk, or more leverage."""
RATIO_SOLVED = 1e-6
"""The gap at which a transformed ratio counts as solved, so that those two tests may be made."""
NO_NET_WEIGHT, FUNDED_SIGNS = 1e-9, 1e-5
"""Of the gross weight: too little to scale to the budget; and enough for an integer solver."""
WHITE = 1e-6
"""How near to the identity the covariance of uncorrelated factors must be."""
LEAST_EXPOSURE = 1e-25
"""Of the largest: where a bisection on the logarithm of an exposure begins."""
TOKEN_SIZE = 1e-5
"""The least position in a side problem that has left the model's own least size out."""

# Our own kernels, on the scaled problem.

DAQP = 1e-11
"""The violation that the active-set method may leave."""
KKT_RESIDUAL = 1e-9
"""A smaller violation or reduced cost counts as none."""
ENTERING = 1e-10
"""Of the largest gradient: the reduced cost at which a column joins the working set."""
SINGULAR, DEFINITE = 1e-10, 1e-9
"""The least squared Cholesky pivot over the diagonal: for a whole QP, and for an SQP step."""
SETTLED_STEP, FULL_STEP = 1e-9, 1e-4
"""A Newton step that ends the iteration; and one so short that it needs no line search."""
SHORT = 1e-10
"""A shorter interval is a point."""
LEAST_CURVATURE, RIDGES = 1e-8, (1e-13, 1e-10, 1e-7)
"""They keep a singular Newton system solvable. They slow the steps, and do not move their limit."""
ELASTIC = 1e-9
"""One over the penalty on the squared violation of rows that a working set cannot meet."""
PATH_NEAR, PATH_ACCEPTABLE, PATH_END = 1e-3, 1e-7, 1e-11
"""Interior-point gaps: worth a guess at the active set, good enough to return, and final."""
SHORTEST_STEP, DIVERGED = 1e-6, 1e9
"""An interior-point method has broken down at so short a step, or at so large a gap."""
SQP_RIDGE, SQP_LINEAR_RIDGE = 1e-7, 1e-5
"""Added to a singular Hessian: of its diagonal, and of the gradient."""
FAINT_GRADIENT = 1e-4
"""Of the largest gradient: what reduced costs are measured against where the gradient is zero."""
DUAL_RESIDUAL, DUAL_ACCEPTABLE = 1e-11, 1e-9
"""Of a constraint's size: where dual Newton steps end; and where they may, if they gain no more."""
DUAL_NOISE = 1e-14
"""Of the terms that the dual function sums: a fall that a line search takes for rounding error."""
ROUND_SHARE = 1e-3
"""Of the proximal term's slope: the residual at which a proximal round is exact enough."""
LEAST_ROW_SIZE = 1e-3
"""A scaled row's residual is measured against at least this much."""
PARALLEL = 1e-13
"""The angle between two rows' random projections, below which the rows are taken as parallel."""
ROOT_VANISHED = 1e-5
"""Of its first level. A volatility that falls below it is heading for the tip of its cone."""
FARKAS = 1e-13
"""Of the multipliers: the rounding error that a proof of infeasibility must pass."""
NEWTON_GAP = 1e-9
"""Where the SQP may stop on a convex problem, well inside GAP."""
LEVEL_TANGENT = GAP / 10
"""Of a ratio: the most that its tangent may promise, at a point that counts as its peak."""
RATIO_MARGIN = 1e-8
"""How far above the incumbent Dinkelbach's parameter is set, so that it can be proved a bound."""
ROOT_OF_GAP = 1e-18
"""What rounding leaves of a sum of squared misses, at a root of the risk budgets."""

WEAK = 1e-6
"""At an interior-point method's answer, a smaller slack or multiplier counts as none."""
SAME_DERIVATIVE = 1e-5
"""One-sided derivatives that differ by less than this share are one derivative."""

# Branch and bound.

IN_DISJUNCT, OUTSIDE_ZERO = 1e-8, 1e-6
"""A weight this near an interval is in it; and another solver's weight this small is zero."""
TIE = 1e-7
"""A point this near the incumbent's value replaces it, if it has duals and better digits."""
KKT_REGULARISATION = 1e-7
"""Binding rows yield by this much, so that the cost of a move can always be solved for."""
USEFUL_LEAST_RISK = 1e-4
"""Of the usual risk. A ratio's dual bounds divide by the least risk, so less gives none."""
INSIDE_GAP = 0.99
"""The share of the allowed gap at which a cutoff is set, so that rounding leaves it within."""
NARROWEST_RATIO = 1e-9
"""A narrower range of a ratio of exposures is not split."""
ALL_BUT_MET, RESIDUAL_GAP = 1e-4, 1e-3
"""A shortfall of ENB that branching need not remove; and a gap blamed on a relaxed residual."""
BETTER_OPTIMUM, NEARER_MISS = 1e-6, 1e-3
"""The gain in the objective, or else in the violation, that makes a start the search's leader."""
SUM_EXCESS = 1e-8
"""A separable sum that passes its scaled limit by less is within it."""
LEAST_GAIN = 1e-9
"""Of the objective: a swap that gains less is rounding error, and could cycle."""
LEAST_STIFFNESS, LEAST_MOVE_SQUARED = 1e-6, 1e-8
"""They let a riskless asset, and a weight on the edge of its interval, be branched on."""
DIAGONAL_SHARE = 0.99
"""Of the largest diagonal that can leave a Hessian, so that the rest has a Cholesky factor."""
LEAST_RESIDUAL_VARIANCE, LEAST_DIAGONAL = 1e-8, 1e-4
"""Of each variance, and of the residual ones: a smaller diagonal would lift no bound."""
ROOT_TEMPERATURES, NODE_TEMPERATURES = (1e-1, 1e-4), (1e-1, 1e-3)
"""The soft minimum's first and last: of a usual holding's own risk; and of the node's gap."""
STAGE_SETTLED, IDLE_DAMPING = 0.5, 1e-9
"""Of the temperature, the ascent that ends a stage; and what keeps an idle row's step finite."""
PROXIMAL_CURVATURE = 1e-2
"""Of the mean diagonal: the least that an asset has in a dual ascent. No bound rests on it."""
ROWS_PRICED = 1e-5
"""Of the objective's usual size: what a bound may lose to the multipliers of curved rows."""
UNDECIDED = 1e-2
"""A relaxation that gives a smaller share to an asset's other choices has made its choice."""
WORTH_SWAPS = 1e-2
"""Of the objective's parts: a rounded portfolio further from its bound is improved by swaps."""

# Certificates for non-convex problems.

PROOF_MARGIN = 1e-6
"""A sum of squares proves a level this share below the incumbent, which pays for all rounding."""
WHITENABLE = 1e-7
"""Of the largest volatility. A portfolio with less makes the covariance singular."""
ON_FACET, SPHERE_DESCENT = 1e-8, 1e-14
"""On the unit sphere: a distance or a multiplier that is none; and the gain that ends a descent."""
DEFINITE_AIM, DEFINITE_ENOUGH = 2e-3, 1e-5
"""The least eigenvalue that the search for a Gram matrix aims at, and the one that ends it."""
WELL_CONDITIONED = 1e-9
"""Of the largest eigenvalue: the least of a quadratic that a bound's errors are measured by."""
FACET = 2e-5
"""Of a parity region's width: how far outside it a touching facet may lie."""

# Local search.

SAME_VALUE, SAME_PLACE, LEAST_MERIT = 1e-6, 2e-2, 1e-3
"""Rough solves of one optimum differ this much. Smaller values are compared with the last."""
SAME_START, UNMOVED = 1e-3, 1e-4
"""Of the largest weight: a start that repeats another, and a solve that stayed where it began."""
GOAL_GAP, GOAL_OF_ZERO = 1e-9, 1e-14
"""The search ends this near a known bound. A sum of squares is small long before its terms are."""
START_RIDGE, LEAST_CONE_SCALE = 1e-4, 1e-3
"""A proposed start: the weight of all but its exposures' fit, and its least scale t."""
SLSQP_SURVEY, SLSQP_SEARCH, SLSQP_SOLVE, SLSQP_REFINE = 1e-7, 1e-10, 1e-13, 1e-15
"""SLSQP's accuracy on subgradients, from a start, for a convex problem, and at the best point."""
SLSQP_FEASIBLE, SLSQP_DAMPING = 1e-5, 1e-3
"""Below this violation SLSQP has not stalled. The objective's factor, for shorter first steps."""
ROUGH_DECREASE, FINE_DECREASE, ARMIJO = 1e-5, 1e-10, 1e-4
"""The fall in merit that ends an SQP with exact curvature, or without; and that accepts a step."""
SAME_BASIN, SAME_CURVATURE = 1e-2, 1e-3
"""A step has reached a known optimum: of the point's length, and of the objective."""
SHIFTED_HESSIAN = 1e-7
"""The least eigenvalue that a non-convex step's Hessian is raised to."""
INSIDE_DOMAIN = 1e-14
"""Keeps an auxiliary variable off zero, where log x and 1/x are undefined."""
AT_BOUND = 1e-5
"""An interior-point solver's variable this near a bound has that bound's multiplier."""
RUN_AWAY, FINITE_RATIO = 1e5, 1e3
"""Leverage at which a local solve has diverged; and at which a ratio's peak is in doubt."""
STATIONARY = 1e-3
"""Of the gradient: the gain left at which a stalled local solve counts as converged."""

# What outside solvers are asked for, on the scaled problem.

SOLVER = 1e-9
"""Their residuals, well inside FEASIBILITY since each solver measures them in its own way."""
SOLVER_FINE, CLARABEL = 1e-10, 1e-11
"""Where a barrier or active-set method gains the further digits in a step or two."""
SOLVER_ACCEPTABLE, ACCEPTABLE_VIOLATION = 1e-7, 1e-8
"""What a solver that has stalled may settle for."""
SOLVER_GAP = 1e-7
"""Of their branch and bound, well inside GAP."""
NONCONVEX_FEASIBILITY, NONCONVEX_GAP = 1e-7, 1e-6
"""Any tighter, and rounding makes SCIP cut off the optimum of a ratio and report a proof."""
SOLVER_INFINITY = 1e19
"""Solvers write 1e20 or more for a bound that they do not have."""
IPOPT_DIVERGED = 1e9
"""An iterate this large has run away."""
IPOPT_WARM_START = 1e-9
"""The barrier parameter, and the push off the bounds, that leave an optimum where it is."""
IPOPT_LOCAL_BARRIER, IPOPT_LOCAL_PUSH, IPOPT_TOTAL_BARRIER = 1e-3, 1e-4, 0.01
"""The same, to keep a start in its basin; and under a ratio, the barrier over all variables."""
LOG_SHIFT, SQRT_SHIFT, POWER_SHIFT = 1e-100, 1e-24, 1e-30
"""Below rounding error, they keep derivatives finite at 0·log 0, √0 and 0 to a fractional power."""
SCIP_LOG_STRETCH, SCIP_LOG_MARGIN = 100.0, 1e-8
"""SCIP keeps a logarithm's argument above 1e-9. So x is read as (100 x + 1e-8) / 100."""

TANGENT_GAP = GAP / 50
"""How far cutting planes may stay below their measure, so that parts which cancel still close."""
