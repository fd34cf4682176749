"""Reliability-based design optimisation (RBDO), with a full reliability analysis at every trial design.

design          `optimize`: the steps in their order
problem         the cost, the targets, the losses and the constraints; what an analysis must offer
design_space    the free parameters, and their scales
objective       the cost and the constraints at one design, with their gradients
sqp             the local search, and its test of optimality
restoration     the way back to a design that meets its constraints
multistart      the best of several local searches
trust_region    the search against a sampled pf
verification    the check of the result by a fresh analysis
inverse_form    one parameter for a target beta
post_optimal    directions of improvement from a design
"""
