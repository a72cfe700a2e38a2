"""Alarms: conditions on channels, and the outputs that follow them.

`detectors` say whether a condition holds. A `watch` keeps each channel's standing in one scan. An
`alarm` gathers its watches' causes, and moves through its `life`. The `board` holds them all, and
asks its `prefilter` which of them a block can change. `inheritance` carries them to a new config.
"""
