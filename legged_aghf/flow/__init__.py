"""The Affine Geometric Heat Flow on a mesh, for any control-affine system."""
