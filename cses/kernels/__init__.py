"""Compiled loops over plain arrays. Nothing here validates its input or is public.

Equation numbers are those of Deng et al. (DOI 10.17775/CSEEJPES.2023.02720), and docs/model.md has the
symbols. Shapes use T stages, K Markov states, S prices in a state, R renewable outputs and N intervals of level.
"""
