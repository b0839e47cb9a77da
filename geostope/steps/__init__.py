"""Steps that take any optimizer's stopes and return stopes: smoothing, splitting and access."""
