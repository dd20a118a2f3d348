"""The two ways to compute, behind one interface. They never import each other."""
