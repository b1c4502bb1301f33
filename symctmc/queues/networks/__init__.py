"""Networks whose stationary law is a product, π(n) ∝ ∏ wᵢ(nᵢ)."""
