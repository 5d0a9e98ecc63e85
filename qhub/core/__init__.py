"""What every layer shares: the `Function` interface, the neutral circuit, and `Strategy`."""
