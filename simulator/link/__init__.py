"""NR's link (`link.harq`), and the reports of MTs that sleep. See docs/simulation.md."""
