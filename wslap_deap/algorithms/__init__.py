"""Each algorithm as a toolbox and a loop, and the registry that names them."""
