"""File formats: from bytes to an array, or to rows of cells."""
