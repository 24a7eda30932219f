"""The default model: features, network, CPU kernel, steered filter and runner."""
