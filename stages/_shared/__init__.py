"""Steps and kernels that several stages use."""
