"""Starting Snakemake, ordering its rules, and running one step."""
