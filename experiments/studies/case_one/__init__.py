"""The paper's case study 1: Figs. 7-9, and the claims that rest on them."""
