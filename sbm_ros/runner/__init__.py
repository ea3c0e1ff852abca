"""Starting nodes: the launch files, `sbm run`, `sbm doctor` and `sbm demo`."""
