"""Reweighting: the rows of many chains as one sample, which serves other couplings than their own.

`weights` says what a configuration weighs, `pool` gathers the rows, `mixture` joins their ensembles, and
`target` takes them to a point. `peaks` locates the maximum of a curve of such points.
"""
