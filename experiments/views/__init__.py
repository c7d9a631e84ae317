"""Each kind of result as a report, which the terminal, the page and the notebook all show."""
