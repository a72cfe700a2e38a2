"""A first config: from a connected instrument, a channel list or another logger's export.

`draft` writes the config for all three, and `saving` its file. `probe` and `guesses` serve
`daqd init`. For `daqd import`, `importing` leads. `channel_list` reads a list. `logfile` reads an
export, through `runs`, `titles`, `header` and `cells`, and settles its times with `stamps`, `dates`
and `zones`. `targets` says where each column belongs, `contradictions` whether the file fits the
config, and `history` stores it.
"""
