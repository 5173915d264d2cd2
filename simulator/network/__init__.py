"""What the cells of a network do to each other: interference, and the tolls for it."""
