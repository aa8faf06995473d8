"""What is modelled: the battery, its market and community, and the series that describe them."""
