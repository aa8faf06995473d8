"""Forecasts of price and renewable output, each made from data before its origin."""
