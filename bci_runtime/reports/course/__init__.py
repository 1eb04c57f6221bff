"""The report of one participant's course of visits. It is imported only to write one."""
