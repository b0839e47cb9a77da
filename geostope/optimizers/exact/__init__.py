"""The default optimizer for boxes.

Read it from the top down:

- `optimizer`: the `Exact` plugin.
- `limits`: branch and price, where there are layout-wide limits.
- `frameworks`: the best layout with no such limits, from the best packing of each level.
- `packing`: the best packing of one connected group of boxes.
- `relaxation`: the linear relaxation that bounds and guides a packing.
"""
