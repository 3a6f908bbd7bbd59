"""What follows from a chain by integration: moments, shape, entropy and information."""
