"""The paper's method: an ensemble of entropic descents."""
