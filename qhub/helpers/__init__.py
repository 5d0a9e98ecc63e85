"""Small tools that know nothing of Boolean functions: checks, text, kernels and parallel work."""
