"""Laws on [0, ∞], where E[g(T)] = ∫ g dF."""
