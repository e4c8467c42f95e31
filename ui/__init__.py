"""The dialog. It runs the same algorithms as the toolbox."""
