"""The `sbm` command. `main` runs the module that has the subcommand's name."""
