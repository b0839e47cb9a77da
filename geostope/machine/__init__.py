"""Using the machine: its compiler, cores, memory and disk."""
