"""How kernels are compiled and cached, and the vector arithmetic and noise that they share."""
