"""The paper's sketches and optimal timings: Figs. 1-6 and 10-12, and Tables 1-3."""
