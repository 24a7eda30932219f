"""The `Denoiser`: its settings, the checks on what enters it, and the order of its stages."""
