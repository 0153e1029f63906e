"""The flow problem, its weights, and the local residual and Jacobian."""
