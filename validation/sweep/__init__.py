"""Plans in which every pair of choices meets, simulated under unkind truths."""
