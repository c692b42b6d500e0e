"""The audit trail: two hash chains, what they hold, and how they are checked and packed."""
