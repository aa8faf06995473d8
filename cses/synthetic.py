"""The name under which the examples of release 0.1.0 import the synthetic market."""

from cses.model.synthetic import synthetic_market

__all__ = ["synthetic_market"]
