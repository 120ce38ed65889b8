"""Tables of results from elsewhere, and those of the papers. `pipeline.py` lists the stages of reading one."""
