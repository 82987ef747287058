"""Errors, words, angles, checks, memory and progress: what every stage may use."""
