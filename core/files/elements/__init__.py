"""Elements with properties, one after another, as PLY and OFF hold them."""
