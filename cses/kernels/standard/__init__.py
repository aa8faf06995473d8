"""The standard SDP, which tries every next level. It checks the analytical method, so it shares none of its logic."""
