"""`Model`, the base of all strategies, and what is done to any of them."""
