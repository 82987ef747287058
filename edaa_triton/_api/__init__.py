"""The public calls, and the only place where the stages meet."""
