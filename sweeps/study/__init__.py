"""A study: its keys, one file a block, and the series and forecasts that its cells share."""
