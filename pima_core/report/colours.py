"""Okabe and Ito's colours, which readers with any common colour blindness can tell apart."""

BLUE, SKY, GREEN, YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
INK, GREY, PALE = "#1c2430", "#6b7480", "#d5d9df"

OUTER_BAND, INNER_BAND = "#d9edf9", "#a5d4f1"
"""Tints of the sky blue."""
