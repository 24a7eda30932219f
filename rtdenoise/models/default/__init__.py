"""The default model. `runner` takes a sample through its parts, and `rows` names their arrays."""
