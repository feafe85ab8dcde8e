"""Climate indices, the ocean and guidance, in the form in which a model reads them in a block."""
