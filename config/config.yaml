# Read by plain `snakemake` in this folder, which replays the finished demo trial.
# The `midcourse` command and study folders made by `midcourse init` do not use this file.
replay: true
