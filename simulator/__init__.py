"""The simulation, and all that users do with it."""
