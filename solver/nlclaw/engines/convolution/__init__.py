"""conv(k, g) at the faces: the weights, the methods that sum them, and the choice of one."""
