"""The restricted mean survival time, from Kaplan-Meier curves."""
