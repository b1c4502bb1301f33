"""Laws on countably many states, where E[f(X)] = Σ f(x)·P(X = x)."""
