"""The scheduler: a thread for each instrument, and an account of every slot.

The `pool` builds a `worker` from each `spec`. A worker connects, and its `connection` says how that
goes. A pacer (`grid` or `stream`) takes the scans, and hands each to its `feed`, which keeps the
`ledger`. The instrument's `outputs` outlive its workers.
"""
