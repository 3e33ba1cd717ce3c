"""Pictures in memory, and what callers say of them."""
