"""The cone method: archetypes of a cone, fitted to cells of similar pixels."""
