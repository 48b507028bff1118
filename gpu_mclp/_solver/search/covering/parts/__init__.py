"""Radii whose sites fall into groups that share no point, which are searched one by one."""
