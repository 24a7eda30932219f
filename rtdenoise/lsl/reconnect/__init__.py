"""Reading a stream through outages. liblsl's own recovery is off, since it hides a new header.

- The link drops and the outlet lives on: `inlet` opens a standby beside the silent connection.
- The outlet closes: `connection` saves what liblsl would withhold, and raises `StreamLost`.
- The app starts again: `identity` tells its new outlet from somebody else's headset.
"""
