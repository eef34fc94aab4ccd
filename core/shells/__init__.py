"""Which shells of a mesh belong to one bone, and so are rigid."""
