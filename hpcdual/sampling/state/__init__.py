"""What a configuration is, and how a rank keeps its block of one."""
