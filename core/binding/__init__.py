"""From handles on a mesh to constraints on its volume graph, and back to its vertices."""
