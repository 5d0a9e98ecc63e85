"""Where investments go: simulated costs, running jobs, or work done by hand."""
