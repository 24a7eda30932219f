"""Reading a headset through BrainFlow, and publishing it as an LSL app would."""
