"""`daqd import`: a channel list or another logger's export, into a config and stored history.

`job` leads. `channel_list` reads a list. `logfile` reads an export, through `runs`, `titles`,
`header` and `cells`, and settles its times with `stamps`, `dates` and `zones`. `targets` says where
each column belongs, `contradictions` whether the file fits the config, and `storing` stores it.
`serials` reads dates that are numbers, `possible` bounds the values, and `journal` serves `--undo`.
"""
