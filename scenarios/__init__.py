"""What the world is: the validated scenario, its channels and its traffic."""
