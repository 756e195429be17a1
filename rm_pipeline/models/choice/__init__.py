"""Which day passengers book on: the paper's equations 1 to 4, and mixtures of them."""
