"""Proves by interval arithmetic where a system's roots are, and that it has no others.

    problem -> translation -> program -> search (propagation, relaxation, simplex) -> existence -> prover

Every step keeps one promise: it may shrink or split a box, but it loses no root.
"""
