"""Every file format and live feed, turned into messages. `read` is the way in for files, and `feeds` for feeds."""
