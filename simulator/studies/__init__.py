"""Studies: many independent runs, planned, shared out among workers, and kept."""
