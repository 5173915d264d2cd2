"""`tune`: the search for a scheme's best setting, under conditions set by a baseline."""
