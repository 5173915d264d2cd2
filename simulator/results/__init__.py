"""Results: how they are stored, read, summarised, exported and replayed."""
