"""What is true now, and what is remembered.

`present` owns the first, as the `records` of one snapshot, and `status` words it. `memory` holds
the second, under the `keys`. `succession` keeps it with its thing when the config changes names.
`recorder` is where events go.
"""
