"""IBM's devices: the account, the sampler, job limits and execution modes."""
