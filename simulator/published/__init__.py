"""Our figures beside published ones: the paper's (`reproduce`), and others' (`calibrate`)."""
