"""A period's windows, the ways of trading in them, and the replay of a policy on what happened."""
