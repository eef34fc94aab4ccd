"""The trunk and the tips of a body, their names, and its mirror plane. Only numpy."""
