"""From the recorded clusters to values with errors and remainders. It needs neither numba nor MPI.

`moments` has the columns to average, `terms` the series that their means give, `choice` where to stop, and
`failures` the reasons not to believe the result. `estimate` joins these, and `sectors` does so for
multicanonical runs.
"""
