"""Solutions, truths, saved state, settings and exports."""
